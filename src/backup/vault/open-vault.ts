import { join } from 'node:path'
import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import { Running } from '../../base/running.js'
import { forAtMost } from '../../base/stoppable.js'
import { Turns } from '../../base/turns.js'
import type { Work } from '../../base/work.js'
import { diff } from '../browse/diff.js'
import { openFileView } from '../browse/file-view.js'
import { find, versions } from '../browse/find.js'
import { list } from '../browse/list.js'
import { readFile } from '../browse/read-file.js'
import { usage } from '../browse/usage.js'
import { audit } from '../check/audit.js'
import { finishCheck, readCopies } from '../check/check.js'
import { testRestore } from '../check/test-restore.js'
import type { VaultContext } from '../context.js'
import { summarize } from '../format/snapshot.js'
import { forget, pin } from '../history/forget.js'
import { deletedSnapshots, forgetReplacements, undelete } from '../history/undelete.js'
import type { Neighbourhood } from '../holder.js'
import { connectHolders, presentHolders, saveRecords } from '../holders/holders.js'
import { Ledger } from '../holders/ledger.js'
import type { Signatory } from '../holders/manifest-exchange.js'
import { COMMAND_PATIENCE_MS, UNATTENDED_PATIENCE_MS } from '../holders/patience.js'
import { reconcile, startManifest } from '../holders/reconcile.js'
import { LONG_WAIT_MS, SHORT_WAIT_MS } from '../holders/survey.js'
import { layoutOf } from '../holders/targets.js'
import type { DataKeys } from '../keys.js'
import { Manifest } from '../manifest/manifest.js'
import { prune } from '../prune/prune.js'
import { Copier } from '../repair/copier.js'
import { releaseDiscarded } from '../repair/release.js'
import { repair } from '../repair/repair.js'
import { readingWarnings } from '../repository/find-snapshot.js'
import { Repository } from '../repository/repository.js'
import { restore } from '../restore/restore.js'
import { absorb } from '../safety/absorb.js'
import { healthReader } from '../safety/health.js'
import { copiesOf } from '../safety/model.js'
import { Safety } from '../safety/safety.js'
import { backup, reckonLoad } from '../save/backup.js'
import { estimate } from '../save/estimate.js'
import {
  type BackupRequest,
  type BackupResult,
  type PruneResult,
  SCHEDULED_COPYING_MS,
  type Snapshot,
  type Vault,
} from '../vault.js'
import { backlogReader } from './backlog.js'
import { catchUp } from './catch-up.js'
import { forgetPaths } from './forget-paths.js'
import { Publisher } from './publisher.js'
import { restoreWarnings } from './restore-warnings.js'
import { ReservedShipment, SNAPSHOT_BYTES } from './shipment.js'

export interface VaultOptions {
  /** A folder. All that it holds can be learnt again from the holders. */
  readonly catalogPath: string
  /** A file, for the owner's own copy of its manifest. */
  readonly manifestPath: string
  readonly keys: DataKeys
  readonly signatory: Signatory
  readonly neighbourhood: Neighbourhood
  readonly clock: Clock
  readonly log: Log
}

/** Reads only the local disk. */
export async function openContext(options: VaultOptions): Promise<VaultContext> {
  const { catalogPath: folder, keys } = options
  const ledger = await Ledger.open(join(folder, 'ledger'))
  const manifest = await Manifest.open(options.manifestPath, options.clock)
  if (manifest.isNew) startManifest(ledger, manifest)
  // A crash can leave the signs of another life in the ledger alone.
  if (reconcile(ledger, manifest)) manifest.amend({ heard: manifest.facts.heard ?? [] })
  const holders = connectHolders({ ...options, ledger, manifest })
  const parts = {
    ...holders,
    repository: await Repository.open({ folder, keys, replicas: holders.replicas }),
  }
  await saveRecords(parts)
  return { ...parts, safety: new Safety(parts) }
}

export async function openVault(options: VaultOptions): Promise<Vault> {
  const { clock } = options
  const context = await openContext(options)
  const { requests, replicas, survey, repository, manifest, safety } = context
  const health = healthReader(context)
  const calls = new Running()
  const publisher = new Publisher(context, health, calls)
  const tellHolders = (signal: AbortSignal): Promise<void> => publisher.tellHolders(signal)
  const copier = new Copier(context, tellHolders)
  const restores = new Running()
  // Whoever needs two of these takes `moving` first. A snapshot can therefore be made during a long repair.
  const moving = new Turns()
  const writing = new Turns()
  const naming = new Turns()

  /** Lists the holders that have not been listed yet, and with `afresh` all that have part of the backup. */
  async function look(signal: AbortSignal, { afresh = false, patient = false } = {}): Promise<void> {
    const ids = new Set(
      [...survey.unlisted(), ...(afresh ? presentHolders(context) : [])].map(({ id }) => id),
    )
    const asked = requests.online().filter(({ id }) => ids.has(id))
    await survey.list(asked, SHORT_WAIT_MS, signal)
    await absorb(context, signal)
    // A recovered machine has nothing to show until a first listing is in, however long that takes.
    if (!patient || repository.snapshots().length > 0) return
    for (let unheard = survey.busy(); ; ) {
      await survey.list(unheard, LONG_WAIT_MS, signal)
      await absorb(context, signal)
      const cutOff = requests.neighbourhood
        .neighbours()
        .filter((each) => requests.isCutOff(each) && !survey.hasListed(each.id))
      if (repository.snapshots().length > 0 || !(await requests.waitFor(cutOff, signal))) return
      unheard = requests.online().filter(({ id }) => !survey.hasListed(id))
    }
  }

  function copiesNow(snapshotId: string): number {
    return copiesOf(safety.view().standings, snapshotId)
  }

  async function assessIfFree(signal: AbortSignal): Promise<void> {
    if (moving.isIdle) await moving.take(() => safety.resolve(signal), signal)
  }

  async function releaseForgotten(signal: AbortSignal): Promise<void> {
    await repository.sync(signal)
    await tellHolders(signal)
    const answering = requests.online().filter(({ id }) => !requests.isSilent(id))
    await releaseDiscarded(context, answering, signal, ({ kind }) => kind === 'snapshot')
  }

  /** For work that a person has asked for. */
  const attended = (work: Work): Work => requests.withPatience(work, COMMAND_PATIENCE_MS)

  async function awaitHolder(signal: AbortSignal): Promise<void> {
    for (;;) {
      const layout = layoutOf(requests.neighbourhood)
      if (layout.planned.some(({ state }) => state === 'online')) return
      if (!(await requests.waitFor(layout.planned, signal))) throw replicas.refusal(layout)
    }
  }

  async function backUp(request: BackupRequest, given: Work): Promise<BackupResult> {
    const work = request.scheduled ? requests.withPatience(given, UNATTENDED_PATIENCE_MS) : attended(given)
    const { signal } = work
    const saved = await writing.take(async () => {
      // Chunks are skipped on the ledger's word, so it has to be true now.
      await look(signal, { afresh: true })
      await awaitHolder(signal)
      const shipment = new ReservedShipment(context, request.settings, signal)
      try {
        return await backup(repository, request, { clock, shipment }, work)
      } finally {
        shipment.end()
        await saveRecords(context)
      }
    }, signal)
    const complete = (own: Work): Promise<void> =>
      catchUp(
        { context, copier, moving, copiesOf: copiesNow },
        { snapshotId: saved.snapshot, waits: !request.scheduled },
        own,
      )
    if (request.scheduled)
      await forAtMost(clock, SCHEDULED_COPYING_MS, signal, (own) => complete({ ...work, signal: own }))
    else await complete(work)
    await assessIfFree(signal)
    await tellHolders(signal)
    return { ...saved, copies: copiesNow(saved.snapshot) }
  }

  async function snapshots(deleted: boolean, signal: AbortSignal): Promise<Snapshot[]> {
    await look(signal, { afresh: true, patient: true })
    if (!deleted) return repository.snapshots().map((each) => summarize(each, manifest.isPinned(each.id)))
    return (await deletedSnapshots(context, signal)).map((snapshot) => ({
      ...summarize(snapshot, false),
      keptUntil: new Date(clock.nowMs() + survey.keptForMs(snapshot.id)).toISOString(),
    }))
  }

  /** A restore can take hours, so a prune waits for it outside its turns, and starts again if another begins. */
  async function pruneBetweenRestores(dryRun: boolean, work: Work): Promise<PruneResult> {
    for (;;) {
      if (!dryRun && !restores.isIdle) {
        work.onProgress?.({ phase: 'waiting for restores', doneBytes: 0 })
        await restores.ended(work.signal)
      }
      const result = await inTurn([moving, writing], work, (own) =>
        prune(context, { dryRun, tellHolders, isRestoring: () => !restores.isIdle }, own),
      )
      if (result) return result
    }
  }

  function warnOfReadings(names: readonly string[], { onWarning }: Work): void {
    for (const warning of readingWarnings(repository.snapshots(), names)) onWarning?.(warning)
  }

  async function* browse<T>(
    given: Work,
    items: (work: Work) => AsyncIterable<T>,
    names: readonly string[] = [],
  ): AsyncGenerator<T> {
    const own = new AbortController()
    const forward = (): void => own.abort(given.signal.reason)
    given.signal.throwIfAborted()
    given.signal.addEventListener('abort', forward)
    try {
      const work = attended({ ...given, signal: own.signal })
      await look(work.signal, { patient: true })
      warnOfReadings(names, given)
      yield* items(work)
    } finally {
      given.signal.removeEventListener('abort', forward)
    }
  }

  const inTurn = <T>(turns: readonly Turns[], work: Work, task: (work: Work) => Promise<T>): Promise<T> =>
    calls.run(work, (own) =>
      turns.reduceRight(
        (inner, turn) => () => turn.take(inner, own.signal),
        () => task(own),
      )(),
    )

  return {
    estimate: (source, work) => calls.run(work, (own) => estimate(source, repository.folder, own)),
    measure: (source, work) =>
      inTurn([writing], work, async (own) => {
        const { newBytes } = await reckonLoad({ repository, request: source, work: own }, { quick: false })
        return health().sizeBytes + newBytes + SNAPSHOT_BYTES
      }),
    backup: (request, work) => calls.run(work, (own) => backUp(request, own)),
    snapshots: ({ deleted = false }, work) => calls.run(work, ({ signal }) => snapshots(deleted, signal)),
    settings: async () => repository.snapshots().at(-1)?.settings,
    list: (request, work) => browse(work, (own) => list(repository, request, own), [request.snapshot]),
    diff: (request, work) =>
      browse(work, (own) => diff(repository, request, own), [request.from, request.to]),
    find: (request, work) => browse(work, (own) => find(repository, request, own)),
    versions: (request, work) => browse(work, (own) => versions(repository, request, own)),
    usage: (request, work) =>
      calls.run(work, async (given) => {
        const own = attended(given)
        await look(own.signal, { patient: true })
        warnOfReadings([request.snapshot], work)
        return usage(repository, request, own)
      }),
    readFile: (request, work) =>
      browse(work, (own) => readFile(repository, request, own), [request.snapshot]),
    openView: () => openFileView(repository, (signal) => attended({ signal }).signal),
    restore: (request, work) =>
      restores.run(work, async (given) => {
        const own = attended(given)
        await look(own.signal, { patient: true })
        if (repository.snapshots().length > 0 && !request.dryRun) manifest.amend({ inUse: true })
        await saveRecords(context)
        const result = await restore(repository, request, own)
        return {
          ...result,
          warnings: [...result.warnings, ...restoreWarnings(context, request, result.snapshot)],
        }
      }),
    forget: (request, work) =>
      inTurn([naming], work, async ({ signal }) => {
        await look(signal, { afresh: true })
        await assessIfFree(signal)
        if ('snapshots' in request) warnOfReadings(request.snapshots, work)
        const result = await forget(context, request)
        if (!request.dryRun) await releaseForgotten(signal)
        return result
      }),
    forgetPaths: (request, work) =>
      inTurn([moving, writing, naming], work, async (given) => {
        const own = attended(given)
        await look(own.signal, { afresh: true, patient: true })
        const result = await forgetPaths(context, copier, request, own)
        if (!request.dryRun) await releaseForgotten(own.signal)
        return result
      }),
    pin: ({ snapshots: names, pinned }, work) =>
      inTurn([naming], work, async ({ signal }) => {
        await look(signal, { patient: true })
        warnOfReadings(names, work)
        const changed = await pin(context, names, pinned)
        await tellHolders(signal)
        return changed
      }),
    undelete: (request, work) =>
      inTurn([moving, naming], work, async ({ signal }) => {
        await look(signal, { afresh: true, patient: true })
        const undeleted = await undelete(context, request.snapshots, { ...work, signal })
        await safety.walk(signal, undeleted)
        if (await forgetReplacements(context, undeleted)) await releaseForgotten(signal)
        else await tellHolders(signal)
        return { undeleted: undeleted.map((snapshot) => summarize(snapshot, true)) }
      }),
    prune: ({ dryRun = false }, work) => calls.run(work, (own) => pruneBetweenRestores(dryRun, own)),
    check: async ({ readData = false }, work) => {
      const reading = await calls.run(work, (own) => readCopies(context, readData, attended(own)))
      return inTurn([moving], work, (own) => finishCheck(context, copier, reading, own))
    },
    audit: (work) => calls.run(work, ({ signal }) => audit(context, signal)),
    testRestore: (work) => restores.run(work, (own) => testRestore(context, own)),
    refresh: (holderId, work) =>
      calls.run(work, async ({ signal }) => {
        const asked = requests.online().filter(({ id }) => id === holderId)
        const [silent] = await survey.list(asked, LONG_WAIT_MS, signal)
        const failure = silent && requests.failure(holderId)
        await absorb(context, signal)
        await assessIfFree(signal)
        await saveRecords(context)
        if (failure) throw failure
      }),
    repair: (work) =>
      inTurn([moving], work, async (own) => {
        await look(own.signal)
        return repair(context, copier, own)
      }),
    assess: (work) => inTurn([moving], work, ({ signal }) => safety.resolve(signal)),
    publish: (holderId, work) =>
      calls.run(work, async ({ signal }) => {
        for (const to of publisher.behind()) if (to.id === holderId) await publisher.publish(to, signal)
      }),
    health,
    copiesOf: copiesNow,
    backlog: backlogReader(context, copier, publisher),
    without: (holderId) => safety.without(holderId),
    canStandIn: (otherIds, holderId) => safety.canStandIn(otherIds, holderId),
    async close() {
      await Promise.all([calls.stop(), restores.stop(), survey.close()])
      await saveRecords(context)
      await repository.close()
    },
  }
}
