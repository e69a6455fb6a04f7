import { type BackupResult, NoRoom, SCHEDULED_COPYING_MS } from '../../backup/vault.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { forAtMost } from '../../base/stoppable.js'
import { listed } from '../../base/text.js'
import { Turns } from '../../base/turns.js'
import { formatSize } from '../../base/units.js'
import type { Work } from '../../base/work.js'
import type { Calls } from '../../control/api.js'
import type { Peers } from '../network/peers.js'
import { mayClear } from '../policy/next-steps.js'
import { freeBytesOf, type NeighbourState, onlineOf, type State } from '../policy/state.js'
import { runHook } from '../schedule/hook.js'
import type { Setting } from '../setting.js'
import { copiesProblem } from '../status/copies.js'
import { lonelyError } from '../status/problems.js'
import { roomAdvice } from '../status/room-advice.js'
import type { OwnerSide } from './open-owner.js'

/** How long `afterBackup` may hold up a daemon that is stopping. */
const LAST_HOOK_MS = 15_000
/** So many lines of `exclude` that match nothing are named after a backup. */
const MAX_UNMATCHED = 10

export interface RunnerParts extends Setting {
  readonly peers: Peers
  readonly owner: OwnerSide
  readonly state: () => State
  /** Resolves when the neighbours that can be reached are linked, and the vault knows what they have. */
  readonly catchUp: () => Promise<void>
}

export interface BackupOrder {
  readonly allowEmpty?: boolean
  readonly scheduled?: boolean
}

type Outcome = Awaited<ReturnType<Calls['backup']>>

/** One backup from end to end: the hooks, a placement if one is needed, room, the files, and the copies that lag. */
export class BackupRunner {
  readonly #parts: RunnerParts
  readonly #turns = new Turns()
  readonly #leaving = new AbortController()

  constructor(parts: RunnerParts) {
    this.#parts = parts
    parts.signal.addEventListener('abort', () => {
      setTimeout(() => this.#leaving.abort(parts.signal.reason), LAST_HOOK_MS).unref()
    })
  }

  run(order: BackupOrder, work: Work): Promise<Outcome> {
    return this.#turns.take(async () => {
      const { owner, config, state, catchUp, log, signal } = this.#parts
      await catchUp()
      await owner.recovery.adoptPaths()
      if (config().paths.length === 0)
        throw new KithError('no-paths', 'Nothing is set to be backed up. Run `kith add PATH`.')
      await owner.schedule.noteBegun()
      try {
        await this.#awaitHolders(work)
        if (onlineOf(state()).length === 0) throw lonelyError(state())
        const outcome = await this.#withHooks(order, work)
        const { problems, ...figures } = outcome
        log.info(figures, 'backed up')
        return outcome
      } catch (error) {
        // A backup that the daemon's stop cut short stays on record as begun, and goes on at the next start.
        if (signal.aborted || owner.schedule.state.unfinished !== 'begun') throw error
        if (work.signal.aborted) await owner.schedule.noteCancelled()
        else await owner.schedule.noteFailed(error, error instanceof NoRoom ? error.neededBytes : undefined)
        const advice = error instanceof NoRoom && roomAdvice(state(), error.neededBytes, 1, { now: true })
        throw advice ? new KithError(error.code, `${error.message} ${advice.text}`) : error
      }
    }, work.signal)
  }

  /** What only absent holders have is sent again elsewhere, which is a waste if one is about to dial this machine. */
  async #awaitHolders({ signal, onProgress }: Work): Promise<void> {
    const { peers, state, catchUp } = this.#parts
    const missed = missedHolders(state())
    if (missed.length === 0) return
    const isMissed = (): boolean => {
      const names = missedHolders(state()).map(({ name }) => name)
      if (names.length > 0) onProgress?.({ phase: `waiting for ${listed(names)}`, doneBytes: 0 })
      return names.length > 0
    }
    await peers.awaitCallers?.(isMissed, signal)
    if (missed.some(({ id }) => peers.links.get(id))) await catchUp()
  }

  async #withHooks(order: BackupOrder, work: Work): Promise<Outcome> {
    const { config } = this.#parts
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
    return { ...outcome, warnings: [...outcome.warnings, ...unmatchedWarnings(outcome), ...warnings] }
  }

  async #backUp(order: BackupOrder, work: Work): Promise<Outcome> {
    const { owner, config, state, log } = this.#parts
    const { vault, placer, recovery, schedule, size } = owner
    await recovery.giveUp('settings')
    await this.#parts.findSources(order.allowEmpty ? [] : (vault.health().latest?.paths ?? []))
    let result: BackupResult
    try {
      result = await this.#placeAndShip(order, work)
    } finally {
      size.wantedBytes = undefined
    }
    await schedule.noteDone()
    const { replicas } = config()
    if (result.copies >= replicas) return { ...result, replicas, warnings: [] }
    try {
      await placer.placeIfNeeded(work.signal)
      const repair = (signal: AbortSignal): Promise<unknown> => vault.repair({ ...work, signal })
      await (order.scheduled
        ? forAtMost(this.#parts.clock, SCHEDULED_COPYING_MS, work.signal, repair)
        : repair(work.signal))
    } catch (error) {
      work.signal.throwIfAborted()
      log.warn({ error: messageOf(error) }, 'the missing copies could not be made')
    }
    const copies = vault.copiesOf(result.snapshot)
    const why = copies < replicas ? copiesProblem(state()) : undefined
    return { ...result, copies, replicas, warnings: why ? [why.message] : [] }
  }

  async #placeAndShip(order: BackupOrder, work: Work): Promise<BackupResult> {
    const { owner, config, configFile } = this.#parts
    const { vault, placer, size } = owner
    work.onProgress?.({ phase: 'placing', doneBytes: 0 })
    const estimate = await size.estimate({ afresh: true })
    try {
      await placer.placeIfNeeded(work.signal)
    } catch (error) {
      // Whoever spoils runs must not stop a backup to the present holders.
      if (codeOf(error) !== 'placement-failed' || !this.#hasHolder()) throw error
    }
    const { name: machine, keep } = config()
    const request = { ...order, ...owner.source(), machine, keep, settings: configFile().portable }
    const ship = async (): Promise<BackupResult> => {
      if (!this.#hasHolder()) await this.#place(order, work)
      try {
        if (this.#hasHolder()) return await vault.backup({ ...request, mostBytes: estimate?.mostBytes }, work)
      } catch (error) {
        if (codeOf(error) !== 'no-space' || error instanceof NoRoom) throw error
        // A holder can also refuse the snapshot itself, or fill up after it has promised room.
        throw new NoRoom(messageOf(error), await vault.measure(request, work))
      }
      const neededBytes = size.wantedBytes ?? (await vault.measure(request, work))
      throw new NoRoom(`No neighbour has room for this backup of ${formatSize(neededBytes)}.`, neededBytes)
    }
    try {
      return await ship()
    } catch (error) {
      if (!(error instanceof NoRoom) || !(await this.#makeRoom(error.neededBytes, order, work))) throw error
      return ship()
    }
  }

  /** Clears away what the rules do not keep, and looks for other holders. True when that may have been enough. */
  async #makeRoom(neededBytes: number, order: BackupOrder, work: Work): Promise<boolean> {
    const { owner, config, state, log } = this.#parts
    const { vault, size } = owner
    const addedBytes = neededBytes - vault.health().sizeBytes
    const fits = (): boolean => !roomAdvice(state(), vault.health().sizeBytes + addedBytes, 1, { now: true })
    if (mayClear(state()) && vault.health().snapshots > 0) {
      try {
        await vault.forget({ keep: config().keep }, work)
        if (state().backlog.waste && !state().running.has('restore')) await vault.prune({}, work)
      } catch (error) {
        work.signal.throwIfAborted()
        log.warn({ error: messageOf(error) }, 'old snapshots could not be cleared away')
      }
    }
    // A size that fits nowhere enters no run, where it could only push others aside.
    if (!fits()) return false
    size.wantedBytes = vault.health().sizeBytes + addedBytes
    await this.#place(order, work)
    return true
  }

  /** One present holder lets a scheduled backup go on, and the others catch up when they are back. */
  async #place({ scheduled }: BackupOrder, { signal }: Work): Promise<void> {
    const { owner, config, state } = this.#parts
    const { neighbours, health } = state()
    const neededBytes = owner.size.bytes()
    const hasRoom = neighbours.some(
      (each) =>
        each.isPlanned &&
        each.presence === 'online' &&
        freeBytesOf(each) + (health.useful.get(each.id) ?? 0) >= neededBytes,
    )
    const isAnyAway = neighbours.some(({ isPlanned, presence }) => isPlanned && presence === 'away')
    const anewCopies = hasRoom || !isAnyAway ? 0 : scheduled ? 1 : config().replicas
    await owner.placer.place({ anewCopies, automatic: true, without: owner.placer.tooFull() }, signal)
  }

  #hasHolder(): boolean {
    return onlineOf(this.#parts.state()).some(({ isPlanned }) => isPlanned)
  }
}

function unmatchedWarnings({ unmatched = [] }: BackupResult): string[] {
  const named = unmatched.slice(0, MAX_UNMATCHED).map((line) => `${line} in \`exclude\` matches nothing.`)
  const more = unmatched.length - named.length
  return more > 0 ? [...named, `… and so do ${more} more, which \`kith exclude\` lists.`] : named
}

/** Those that are away, and without whom a backup has nowhere to go, or would send again what they have. */
function missedHolders(state: State): NeighbourState[] {
  const { useful, sizeBytes } = state.health
  const online = onlineOf(state)
  const away = state.neighbours.filter(({ presence }) => presence === 'away')
  if (online.length === 0) return away
  const isAllAtHand = online.some(({ id }) => (useful.get(id) ?? 0) >= sizeBytes)
  return isAllAtHand ? [] : away.filter(({ id }) => (useful.get(id) ?? 0) > 0)
}
