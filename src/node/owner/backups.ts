import type { BackupResult } from '../../backup/vault.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { counted } from '../../base/text.js'
import { Turns } from '../../base/turns.js'
import type { Work } from '../../base/work.js'
import type { Config } from '../../config/config.js'
import { portableSettings } from '../../config/file.js'
import type { Calls } from '../../control/api.js'
import type { Network } from '../network/network.js'
import type { Placer } from '../placement/placer.js'
import { runHook } from '../schedule/hook.js'
import { lonelyError, whyFewCopies } from './explain.js'
import type { Keeper } from './keeper.js'
import type { Owner } from './owner.js'
import type { Recovery } from './recovery.js'

/** By schedule, holders get this long to come back from a restart before the backup is sent elsewhere. */
const RESTART_GRACE_MS = 600_000
/** How long `afterBackup` may hold up a daemon that is stopping. */
const LAST_HOOK_MS = 15_000

export interface BackupsParts {
  readonly home: string
  readonly network: Network
  readonly owner: Owner
  readonly placer: Placer
  readonly keeper: Keeper
  readonly recovery: Recovery
  readonly config: () => Config
  readonly log: Log
  readonly signal: AbortSignal
}

export interface BackupOrder {
  readonly allowEmpty?: boolean
  readonly scheduled?: boolean
}

type Outcome = Awaited<ReturnType<Calls['backup']>>

/** One backup from end to end: hooks, a placement if one is needed, the files, and the copies that lag. */
export class Backups {
  /** What went wrong with the last backup, if anything. */
  trouble: { code: 'backup-failed' | 'files-skipped'; message: string } | undefined
  /** Why the last scheduled forget or prune did not finish. It is tried again at the next turn. */
  retentionTrouble: string | undefined
  readonly #parts: BackupsParts
  readonly #turns = new Turns()
  readonly #leaving = new AbortController()

  constructor(parts: BackupsParts) {
    this.#parts = parts
    parts.signal.addEventListener('abort', () => {
      setTimeout(() => this.#leaving.abort(parts.signal.reason), LAST_HOOK_MS).unref()
    })
  }

  run(order: BackupOrder, work: Work): Promise<Outcome> {
    return this.#turns.take(async () => {
      const { log } = this.#parts
      try {
        const outcome = await this.#withHooks(order, work)
        const { problems, problemCount, warnings, ...figures } = outcome
        const [first] = problems
        this.trouble = first && {
          code: 'files-skipped',
          message: `The last backup had ${counted(problemCount, 'problem')}, such as ${first.path}: ${first.reason}`,
        }
        log.info({ ...figures, problemCount, warnings }, 'backed up')
        return outcome
      } catch (error) {
        if (!work.signal.aborted)
          this.trouble = { code: 'backup-failed', message: `The last backup failed. ${messageOf(error)}` }
        throw error
      }
    }, work.signal)
  }

  async #withHooks(order: BackupOrder, work: Work): Promise<Outcome> {
    const { config, keeper, recovery, network } = this.#parts
    await keeper.catchUp()
    await recovery.adoptPaths()
    if (config().paths.length === 0)
      throw new KithError('no-paths', 'Nothing is set to be backed up. Run `kith add PATH`.')
    if (network.links.all().length === 0) throw lonelyError(network)
    const { name, beforeBackup } = config()
    const after = async (environment: Record<string, string>): Promise<string[]> => {
      const { afterBackup } = config()
      if (!afterBackup) return []
      // It may have to undo what the command before did, so a cancelled backup does not cancel it.
      const ran = runHook(afterBackup, { KITH_NAME: name, ...environment }, this.#leaving.signal)
      return ran.then(
        () => [],
        (error) => [`afterBackup: ${messageOf(error)}`],
      )
    }
    let outcome: Outcome
    try {
      if (beforeBackup) await runHook(beforeBackup, { KITH_NAME: name }, work.signal)
      outcome = await this.#backUp(order, work)
    } catch (error) {
      await after({ KITH_RESULT: 'failed', KITH_MESSAGE: messageOf(error) })
      throw error
    }
    const complete = outcome.copies >= outcome.replicas && outcome.problemCount === 0
    const warnings = await after({
      KITH_RESULT: complete ? 'ok' : 'incomplete',
      KITH_SNAPSHOT: outcome.snapshot,
    })
    return { ...outcome, warnings: [...outcome.warnings, ...warnings] }
  }

  async #backUp(order: BackupOrder, work: Work): Promise<Outcome> {
    const { owner, placer, keeper, recovery, config, log } = this.#parts
    await recovery.giveUp('settings')
    let result: BackupResult
    try {
      result = await this.#placeAndShip(order, work).catch((error) => {
        if (codeOf(error) !== 'no-space') throw error
        owner.setOutgrown(true)
        return this.#placeAndShip(order, work, true)
      })
    } finally {
      owner.setOutgrown(false)
      keeper.wake()
    }
    const { replicas } = config()
    if (result.copies >= replicas) return { ...result, replicas, warnings: [] }
    try {
      await placer.placeIfNeeded(work.signal)
      await keeper.repair(work)
    } catch (error) {
      work.signal.throwIfAborted()
      log.warn({ error: messageOf(error) }, 'the missing copies could not be made')
    }
    const copies = Math.max(result.copies, owner.vault.health().copies)
    return {
      ...result,
      copies,
      replicas,
      warnings: copies < replicas ? [whyFewCopies(this.#parts, copies)] : [],
    }
  }

  async #placeAndShip(
    { allowEmpty, scheduled }: BackupOrder,
    work: Work,
    mustPlace = false,
  ): Promise<BackupResult> {
    const { home, network, owner, placer, config } = this.#parts
    const { signal } = work
    const holders = (): string[] => [...owner.plan().shares.keys()]
    const hasHolder = (): boolean => holders().some((id) => network.links.get(id))
    work.onProgress?.({ phase: 'placing', doneBytes: 0 })
    await owner.measure()
    try {
      if (!mustPlace) await placer.placeIfNeeded(signal)
    } catch (error) {
      // Whoever spoils runs must not stop a backup to the present holders.
      if (codeOf(error) !== 'placement-failed' || !hasHolder()) throw error
    }
    const away = hasHolder() ? [] : holders().filter((id) => owner.isNeighbour(id))
    if (scheduled && away.some((id) => network.attendance.note(id).awayMs < RESTART_GRACE_MS)) {
      throw new KithError(
        'no-holders',
        'No holder is online. If none is back in ten minutes, the backup goes to others.',
      )
    }
    // One present holder lets a scheduled backup go on, and the others catch up when they are back.
    const anewCopies = away.length === 0 ? 0 : scheduled ? 1 : config().replicas
    if (mustPlace || !hasHolder()) await placer.place({ anewCopies, automatic: true }, signal)
    if (!hasHolder())
      throw new KithError('no-space', `No neighbour can take this backup. ${placer.shortfall ?? ''}`.trim())
    // With every holder away, the snapshot must not lean on what only they have.
    owner.shun(away)
    try {
      const settings = await portableSettings(home)
      return await owner.vault.backup(
        { ...owner.source(), machine: config().name, settings, allowEmpty },
        work,
      )
    } finally {
      owner.shun([])
    }
  }
}
