import { join } from 'node:path'
import { KithError } from '../base/errors.js'
import type { Work } from '../base/work.js'
import { setConfig } from '../config/file.js'
import type { Calls, Listings } from '../control/api.js'
import { findMember, membershipCalls } from './network/joining.js'
import { lonelyError, TWIN } from './owner/explain.js'
import type { Services } from './services.js'
import { statusOf } from './status.js'

/** The daemon's answer to each call of the control API. */
export function callsOf(services: Services, openPage: () => Promise<string>): Calls & Listings {
  const {
    home,
    identity,
    config,
    reload,
    network,
    owner,
    holding,
    placer,
    keeper,
    backups,
    scheduler,
    recovery,
    activity,
  } = services
  const { vault } = owner

  /** With no neighbour online, what the catalog knows is all there is, and if that is nothing the reason is given. */
  async function reach(needsNeighbour: boolean): Promise<void> {
    await keeper.catchUp()
    const knowsNothing = vault.health().snapshots === 0 && recovery.isPending
    if (network.links.all().length === 0 && (needsNeighbour || knowsNothing)) throw lonelyError(network)
  }

  function online<T>(kind: string, work: Work, run: (work: Work) => Promise<T>): Promise<T> {
    return activity.track(kind, work, async (tracked) => {
      await reach(true)
      return run(tracked).finally(() => keeper.wake())
    })
  }

  function deleting<T>(kind: string, work: Work, run: (work: Work) => Promise<T>): Promise<T> {
    return online(kind, work, (tracked) => {
      if (network.links.hasTwin) throw new KithError(TWIN.code, TWIN.message)
      return run(tracked)
    })
  }

  return {
    ...membershipCalls(identity, network),
    async status() {
      await holding.update()
      return statusOf(services)
    },
    async reload() {
      const needsRestart = await reload()
      await Promise.all([holding.update(), network.announce()])
      owner.review()
      void network.dialer.hurry(0)
      return { needsRestart }
    },
    place: (request, work) =>
      online('place', work, async ({ signal, onProgress }) => {
        onProgress?.({ phase: 'placing', doneBytes: 0 })
        await owner.measure()
        const result = await placer.place(request, signal)
        if (request.replicas !== undefined && !request.dryRun) {
          await setConfig(home, { replicas: request.replicas })
          await reload()
        }
        return result
      }),
    async backup(request, work) {
      const outcome = await activity.track('backup', work, (tracked) => backups.run(request, tracked))
      await scheduler.noteBackup()
      return outcome
    },
    async snapshots(request, work) {
      await reach(request.deleted ?? false)
      return vault.snapshots(request, work)
    },
    async *ls(request, work) {
      await reach(false)
      yield* vault.list(request, work)
    },
    async *diff(request, work) {
      await reach(false)
      yield* vault.diff(request, work)
    },
    restore: (request, work) =>
      online('restore', work, async (tracked) => {
        const result = await vault.restore(request, tracked)
        await recovery.adoptPaths()
        // Fetching one file is no sign that a recovered machine has its files back.
        const paths = vault.health().latest?.paths ?? []
        const isAll = paths.every((path) => `${path}/`.startsWith(join(request.path ?? '/', '/')))
        if (isAll && result.problemCount === 0) await scheduler.release()
        return result
      }),
    forget: ({ snapshots, dryRun }, work) =>
      deleting('forget', work, (tracked) =>
        vault.forget(
          { ...(snapshots.length > 0 ? { snapshots } : { keep: config().keep }), dryRun },
          tracked,
        ),
      ),
    undelete: (request, work) => online('undelete', work, (tracked) => vault.undelete(request, tracked)),
    prune: (request, work) => deleting('prune', work, (tracked) => vault.prune(request, tracked)),
    check: (request, work) =>
      online('check', work, async (tracked) => {
        await placer.placeIfNeeded(tracked.signal)
        return vault.check(request, tracked)
      }),
    async purge({ name, all }) {
      const id = name === undefined ? undefined : findMember(network.circle, name)
      if (all && !(id && network.circle.isRemoved(id))) {
        throw new KithError(
          'not-removed',
          "Only a removed member's backup can be purged. Run `kith remove NAME` first.",
        )
      }
      const freedBytes = await holding.store.purge({ owner: id, live: all })
      await holding.update()
      return { freedBytes }
    },
    async resume() {
      await recovery.giveUp('paths')
      await scheduler.release()
      return {}
    },
    ui: async () => ({ url: await openPage() }),
  }
}
