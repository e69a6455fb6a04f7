import { join } from 'node:path'
import type { Clock } from '../base/clock.js'
import type { Log } from '../base/log.js'
import { Running } from '../base/running.js'
import { Turns } from '../base/turns.js'
import type { Work } from '../base/work.js'
import { diff } from './browse/diff.js'
import { list } from './browse/list.js'
import { readFile } from './browse/read-file.js'
import { audit } from './check/audit.js'
import { mend, readCopies } from './check/check.js'
import { summarize } from './format/snapshot.js'
import { deletedSnapshots, undelete } from './history/deleted.js'
import { forget } from './history/forget.js'
import type { Neighbourhood } from './holder.js'
import { Ledger } from './holders/ledger.js'
import { LONG_WAIT_MS, SHORT_WAIT_MS } from './holders/survey.js'
import { layoutOf } from './holders/targets.js'
import type { DataKeys } from './keys.js'
import { prune } from './prune/prune.js'
import { Copier } from './repair/copier.js'
import { Repairer } from './repair/repair.js'
import { Repository } from './repository/repository.js'
import { restore } from './restore/restore.js'
import { absorb, holdersOf, holdingsOf, kept, type Parts } from './safety/context.js'
import { Safety } from './safety/safety.js'
import { backup } from './save/backup.js'
import { estimate } from './save/estimate.js'
import type { BackupRequest, BackupResult, Snapshot, Vault } from './vault.js'

export interface VaultOptions {
  /** A folder. All that it holds can be learnt again from the holders. */
  readonly catalogPath: string
  readonly keys: DataKeys
  readonly neighbourhood: Neighbourhood
  readonly clock: Clock
  readonly log: Log
}

/** Reads only the local disk. */
export async function openVault(options: VaultOptions): Promise<Vault> {
  const { catalogPath: folder, keys, clock } = options
  const holdings = holdingsOf({ ...options, ledger: await Ledger.open(join(folder, 'ledger')) })
  const { requests, replicas, survey } = holdings
  const repository = await Repository.open({ folder, keys, replicas })
  const parts: Parts = { ...holdings, repository }
  const safety = new Safety(parts)
  const copier = new Copier(parts)
  const repairer = new Repairer(parts, safety, copier)
  const calls = new Running()
  const restores = new Running()
  // Whoever needs two of these takes `moving` first. A snapshot can therefore be made during a long repair.
  const moving = new Turns()
  const writing = new Turns()
  const naming = new Turns()

  /** Lists the holders that have not been listed yet, and with `afresh` all that have part of the backup. */
  async function look(signal: AbortSignal, { afresh = false, patient = false } = {}): Promise<void> {
    const ids = new Set([...survey.unlisted(), ...(afresh ? holdersOf(parts) : [])].map(({ id }) => id))
    const asked = requests.online().filter(({ id }) => ids.has(id))
    await survey.list(asked, SHORT_WAIT_MS, signal)
    // A recovered machine has nothing to show until a first listing is in, however long that takes.
    if (patient && kept(parts, 'snapshot').length === 0) {
      await survey.list(survey.busy(), LONG_WAIT_MS, signal)
    }
    await absorb(parts, signal)
  }

  async function backUp(request: BackupRequest, work: Work): Promise<BackupResult> {
    const { signal } = work
    const result = await writing.take(async () => {
      // Chunks are skipped on the ledger's word, so it has to be true now.
      await look(signal, { afresh: true })
      const layout = layoutOf(requests.neighbourhood)
      if (!layout.planned.some(({ state }) => state === 'online')) throw replicas.refusal(layout)
      return backup(repository, request, clock, work).finally(() => requests.saveLedger())
    }, signal)
    return repairer.isShort(result) ? moving.take(() => repairer.topUp(result, work), signal) : result
  }

  async function snapshots(deleted: boolean, signal: AbortSignal): Promise<Snapshot[]> {
    await look(signal, { afresh: true, patient: true })
    if (!deleted) return repository.snapshots().map(summarize)
    return (await deletedSnapshots(parts, signal)).map((snapshot) => ({
      ...summarize(snapshot),
      keptUntil: new Date(clock.nowMs() + survey.keptForMs(snapshot.id)).toISOString(),
    }))
  }

  async function* browse<T>({ signal }: Work, items: () => AsyncIterable<T>): AsyncGenerator<T> {
    await look(signal, { patient: true })
    yield* items()
  }

  const inTurn = <T>(turns: readonly Turns[], work: Work, task: (work: Work) => Promise<T>): Promise<T> =>
    calls.run(work, (own) =>
      turns.reduceRight(
        (inner, turn) => () => turn.take(inner, own.signal),
        () => task(own),
      )(),
    )

  return {
    estimate: (source, work) => calls.run(work, (own) => estimate(source, folder, own)),
    backup: (request, work) => calls.run(work, (own) => backUp(request, own)),
    snapshots: ({ deleted = false }, work) => calls.run(work, ({ signal }) => snapshots(deleted, signal)),
    settings: async () => repository.snapshots().at(-1)?.settings,
    list: (request, work) => browse(work, () => list(repository, request, work)),
    diff: (request, work) => browse(work, () => diff(repository, request, work)),
    readFile: (request, work) => browse(work, () => readFile(repository, request, work)),
    restore: (request, work) =>
      restores.run(work, async (own) => {
        await look(own.signal, { patient: true })
        return restore(repository, request, own)
      }),
    forget: (request, work) =>
      inTurn([naming], work, async ({ signal }) => {
        await look(signal, { afresh: true })
        if (moving.isIdle) await moving.take(() => safety.assess(signal), signal)
        return forget(parts, request, safety.health().broken, signal)
      }),
    undelete: (request, work) =>
      inTurn([moving, naming], work, async ({ signal }) => {
        await look(signal, { afresh: true, patient: true })
        const undeleted = await undelete(parts, request.snapshots, signal)
        await safety.assess(signal)
        return { undeleted: undeleted.map(summarize) }
      }),
    prune: ({ dryRun }, work) =>
      inTurn([moving, writing], work, (own) =>
        prune(parts, safety, { dryRun, restoresEnded: () => restores.ended(own.signal) }, own),
      ),
    check: async ({ readData = false }, work) => {
      const reading = await calls.run(work, (own) => readCopies(parts, readData, own))
      return inTurn([moving], work, (own) => mend(parts, safety, copier, reading, own))
    },
    audit: (work) => calls.run(work, ({ signal }) => audit(parts, signal)),
    refresh: (holderId, work) =>
      calls.run(work, async ({ signal }) => {
        const [silent] = await survey.list(
          requests.online().filter(({ id }) => id === holderId),
          LONG_WAIT_MS,
          signal,
        )
        const failure = silent && requests.failure(holderId)
        await absorb(parts, signal)
        if (moving.isIdle) await moving.take(() => safety.assess(signal), signal)
        await requests.saveLedger()
        if (failure) throw failure
      }),
    repair: (work) =>
      inTurn([moving], work, async (own) => {
        await look(own.signal)
        return repairer.repair(own)
      }),
    health: () => safety.health(),
    async close() {
      await Promise.all([calls.stop(), restores.stop(), survey.close()])
      await requests.saveLedger()
      await repository.close()
    },
  }
}
