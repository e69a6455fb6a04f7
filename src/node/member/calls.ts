import { resolve } from 'node:path'
import { asBuffer } from '../../backup/format/bytes.js'
import { asksForAllOf } from '../../backup/restore/choose.js'
import { KithError } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import { setConfig } from '../../config/file.js'
import type { Calls, Listings } from '../../control/api.js'
import { findMember } from '../network/find-member.js'
import { lonelyError, TWIN } from '../status/problems.js'
import type { MemberParts } from './parts.js'
import { leave, removeMember } from './removal.js'
import { statusOf } from './status.js'

/** The rest need the real network, or a server on loopback. */
export type MemberCalls = Omit<Calls, 'invite' | 'join' | 'ui' | 'mount' | 'unmount'> & Listings

/** A member's answer to each call of the control API. */
export function callsOf(parts: MemberParts): MemberCalls {
  const { home, config, reload, peers, holder, owner, backups, activity, state, catchUp, nudge } = parts
  const { vault, placer, schedule, recovery } = owner
  const { circle, links } = peers

  /** With no neighbour online, what the catalog knows is all there is, and if that is nothing the reason is given. */
  async function reach(needsNeighbour: boolean, work: Work = { signal: parts.signal }): Promise<void> {
    await catchUp()
    const isAlone = (): boolean => links.all().length === 0 && circle.others().length > 0
    if (needsNeighbour && isAlone()) {
      work.onProgress?.({ phase: 'waiting for a neighbour', doneBytes: 0 })
      await peers.awaitCallers?.(isAlone, work.signal)
      if (!isAlone()) await catchUp()
    }
    const knowsNothing = vault.health().snapshots === 0 && recovery.isPending
    if (links.all().length === 0 && (needsNeighbour || knowsNothing)) throw lonelyError(state())
  }

  function online<T>(kind: string, work: Work, run: (work: Work) => Promise<T>): Promise<T> {
    return activity.track(kind, work, async (tracked) => {
      await reach(true, tracked)
      return run(tracked)
    })
  }

  function deleting<T>(kind: string, work: Work, run: (work: Work) => Promise<T>): Promise<T> {
    return online(kind, work, (tracked) => {
      if (links.hasTwin) throw new KithError(TWIN.code, TWIN.message)
      return run(tracked)
    })
  }

  /**
   * After a restore to another place, a path may exist here with next to nothing in it. Backups of that would push
   * out the lost machine's last snapshot. Returns what the user should be told.
   */
  async function pinLostFiles(restoredId: string, work: Work): Promise<string[]> {
    const pinned = await vault.pin({ snapshots: [restoredId, 'latest'], pinned: true }, work)
    return pinned
      .map(({ id }) => id.slice(0, 8))
      .map(
        (id) =>
          `Snapshot ${id} is pinned, since the files were not restored to their own place. Run \`kith unpin ${id}\` once a new backup has them.`,
      )
  }

  return {
    remove: (request, work) =>
      activity.track('remove', work, (tracked) => removeMember(parts, request, tracked)),
    leave: (request, work) => activity.track('leave', work, (tracked) => leave(parts, request, tracked)),
    async status() {
      await holder.reports.update()
      return statusOf(parts)
    },
    async reload() {
      const needsRestart = await reload()
      owner.neighbourhood.review()
      await holder.reports.update()
      nudge()
      void peers.dialMissing(0)
      return { needsRestart }
    },
    place: (request, work) =>
      online('place', work, async ({ signal, onProgress }) => {
        onProgress?.({ phase: 'placing', doneBytes: 0 })
        await Promise.all([holder.reports.update(), owner.size.estimate()])
        const result = await placer.place(request, signal)
        if (request.replicas !== undefined && !request.dryRun) {
          await setConfig(home, { replicas: request.replicas })
          await reload()
        }
        return result
      }),
    backup: (request, work) => activity.track('backup', work, (tracked) => backups.run(request, tracked)),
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
    async *find(request, work) {
      await reach(false)
      yield* vault.find(request, work)
    },
    async *versions(request, work) {
      await reach(false)
      yield* vault.versions(request, work)
    },
    async *cat(request, work) {
      await reach(false)
      for await (const bytes of vault.readFile(request, work)) yield asBuffer(bytes).toString('base64')
    },
    async du(request, work) {
      await reach(false)
      return vault.usage(request, work)
    },
    restore: (request, work) =>
      online('restore', work, async (tracked) => {
        const result = await vault.restore(request, tracked)
        if (request.dryRun) return result
        if (result.movedHome) await recovery.moveHome(result.movedHome)
        await recovery.adoptPaths()
        // Fetching one file is no sign that a recovered machine has its files back.
        const paths = vault.health().latest?.paths ?? []
        const isAll = paths.every((path) => asksForAllOf(request, path))
        if (!isAll || result.problemCount > 0 || !schedule.state.held) return result
        const pinned =
          resolve(request.target) === '/' && !request.here ? [] : await pinLostFiles(result.snapshot, tracked)
        await schedule.release()
        return { ...result, warnings: [...result.warnings, ...pinned] }
      }),
    forget: ({ snapshots, dryRun }, work) =>
      deleting('forget', work, (tracked) =>
        vault.forget(
          { ...(snapshots.length > 0 ? { snapshots } : { keep: config().keep }), dryRun },
          tracked,
        ),
      ),
    forgetPaths: (request, work) =>
      deleting('forget', work, (tracked) =>
        vault.forgetPaths({ ...request, source: owner.source() }, tracked),
      ),
    pin: (request, work) =>
      activity.track('pin', work, async (tracked) => {
        await reach(false)
        return { snapshots: await vault.pin(request, tracked) }
      }),
    undelete: (request, work) => online('undelete', work, (tracked) => vault.undelete(request, tracked)),
    prune: (request, work) => deleting('prune', work, (tracked) => vault.prune(request, tracked)),
    check: (request, work) =>
      online('check', work, async (tracked) => {
        await placer.placeIfNeeded(tracked.signal)
        return vault.check(request, tracked)
      }),
    async purge({ name, all }) {
      const id = name === undefined ? undefined : findMember(circle, name)
      if (all && !(id && circle.isRemoved(id))) {
        throw new KithError(
          'not-removed',
          "Only a removed member's backup can be purged. Run `kith remove NAME` first.",
        )
      }
      const freedBytes = await holder.store.purge({ owner: id, live: all })
      if (all && id) await holder.archive.remove(id)
      await holder.reports.update()
      return { freedBytes }
    },
    async resume() {
      await catchUp()
      // Every member keeps the manifest, so a machine that only held is told by any of them that it had no backup.
      // One that had a backup must not become "Safe" with no path, unless its schedule is off on purpose.
      const { snapshots, lastBackupMs } = vault.health()
      const onlyHolds = snapshots === 0 && (lastBackupMs === undefined || !config().schedule)
      if (links.all().length > 0 && onlyHolds) await recovery.giveUp('settings')
      await recovery.giveUp('paths')
      await schedule.release()
      nudge()
      return {}
    },
  }
}
