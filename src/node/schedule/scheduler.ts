import type { Clock } from '../../base/clock.js'
import { codeOf, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import { type ScheduleState, scheduleFile } from './state.js'
import { type Turn, turnAfter } from './timetable.js'

const MINUTE_MS = 60_000
const HOUR_MS = 60 * MINUTE_MS
/** Timers stand still while the machine sleeps, so the wall clock and the configuration are read this often. */
const LOOK_MS = 5000
/** A smaller step back of the wall clock is drift. */
const JUMP_MS = 1000
/** Between two runs, on the steady clock, so that a wall clock that flaps causes no burst. */
const REST_MS = 5 * MINUTE_MS
/** How long a machine that has just woken may take to catch up before it counts as overdue. */
const PATIENCE_MS = 15 * MINUTE_MS

export interface SchedulerParts {
  readonly home: string
  readonly config: () => Config
  readonly clock: Clock
  readonly log: Log
  /** One scheduled run: a backup, then retention. */
  readonly run: (signal: AbortSignal) => Promise<void>
}

export async function openScheduler(parts: SchedulerParts): Promise<Scheduler> {
  try {
    return new Scheduler(parts, (await scheduleFile(parts.home).read()) ?? { held: false })
  } catch (error) {
    if (codeOf(error) !== 'damaged-file') throw error
    // It may have been held. A held schedule shows in the status, where one that never starts would not.
    parts.log.warn({}, 'the schedule file is damaged: scheduled backups wait for `kith resume`')
    return new Scheduler(parts, { held: true })
  }
}

/** Counts each turn from the last backup, so that any number of missed turns is made up by one run. */
export class Scheduler {
  readonly #parts: SchedulerParts
  readonly #file: ReturnType<typeof scheduleFile>
  readonly #stopping = new AbortController()
  #napping = new AbortController()
  #loop: Promise<void> | undefined
  #saving: Promise<void> = Promise.resolve()
  #state: ScheduleState
  /** The wall clock less the steady one. Sleep raises it, and only a clock set back lowers it. */
  #offsetMs: number
  #failures = 0
  #restUntilSteadyMs = -Infinity
  #dueSinceSteadyMs: number | undefined

  constructor(parts: SchedulerParts, state: ScheduleState) {
    this.#parts = parts
    this.#file = scheduleFile(parts.home)
    this.#offsetMs = parts.clock.nowMs() - parts.clock.steadyMs()
    // A last backup in the future has an unknown age: count it as old.
    const inFuture = (state.sinceMs ?? 0) > parts.clock.nowMs() + JUMP_MS
    this.#state = inFuture ? { ...state, sinceMs: 0 } : state
  }

  get held(): boolean {
    return this.#state.held
  }

  start(): void {
    this.#loop ??= this.#keepTime()
  }

  /** Cancels a scheduled run, and waits for it. */
  async stop(): Promise<void> {
    this.#stopping.abort()
    this.#napping.abort()
    await this.#loop
    await this.#saving
  }

  /** After every backup, by hand or by schedule. Never rejects. */
  noteBackup(): Promise<void> {
    return this.#countFromNow(this.held)
  }

  /** Ends a hold. The first turn is counted from now. Never rejects. */
  async release(): Promise<void> {
    if (this.held) await this.#countFromNow(false)
  }

  /** The wall time of the next run or retry. Undefined when none is planned. */
  nextMs(): number | undefined {
    const turn = this.#turn()
    return turn && Math.round(this.#parts.clock.nowMs() + this.#waitMs(turn))
  }

  /** A turn is late by a whole period (a minute at least, a day at most), and catching up has not helped. */
  overdue(): boolean {
    const { clock } = this.#parts
    const turn = this.#turn()
    if (!turn) return false
    const graceMs = Math.min(Math.max(turn.periodMs, MINUTE_MS), 24 * HOUR_MS)
    const triedMs = clock.steadyMs() - (this.#dueSinceSteadyMs ?? Infinity)
    return clock.nowMs() > turn.dueMs + graceMs && (this.#failures > 0 || triedMs > PATIENCE_MS)
  }

  async #keepTime(): Promise<void> {
    while (!this.#stopping.signal.aborted) {
      const turn = this.#turn()
      const waitMs = turn ? this.#waitMs(turn) : LOOK_MS
      if (turn && waitMs === 0) {
        await this.#runOnce(turn)
        continue
      }
      this.#napping = new AbortController()
      await this.#parts.clock.sleep(Math.min(waitMs, LOOK_MS), this.#napping.signal).catch(() => {})
    }
  }

  async #runOnce({ periodMs }: Turn): Promise<void> {
    const { clock, log, run } = this.#parts
    const { signal } = this.#stopping
    this.#dueSinceSteadyMs ??= clock.steadyMs()
    this.#restUntilSteadyMs = clock.steadyMs() + Math.min(periodMs / 2, REST_MS)
    try {
      await run(signal)
      if (this.#dueSinceSteadyMs !== undefined) await this.noteBackup()
    } catch (error) {
      if (signal.aborted) return
      log.warn({ code: codeOf(error), error: messageOf(error) }, 'scheduled run failed')
      // The backup was made and only retention failed, which the next turn tries again.
      if (this.#dueSinceSteadyMs === undefined) return
      const backoffMs = Math.min(MINUTE_MS * 2 ** this.#failures++, periodMs, HOUR_MS)
      this.#restUntilSteadyMs = clock.steadyMs() + backoffMs
    }
  }

  #waitMs({ dueMs, periodMs }: Turn): number {
    const { clock } = this.#parts
    // A schedule made shorter also shortens a rest that is under way.
    this.#restUntilSteadyMs = Math.min(this.#restUntilSteadyMs, clock.steadyMs() + periodMs)
    return Math.max(0, dueMs - clock.nowMs(), this.#restUntilSteadyMs - clock.steadyMs())
  }

  #turn(): Turn | undefined {
    const stepMs = this.#clockStepMs()
    const { sinceMs, held } = this.#state
    if (held || sinceMs === undefined) return undefined
    if (stepMs >= -JUMP_MS) return turnAfter(this.#parts.config().schedule, sinceMs)
    // The clock was set back. The last backup moves with it, and so keeps its age.
    const movedMs = Math.max(0, Math.round(sinceMs + stepMs))
    void this.#save({ held, sinceMs: movedMs })
    return turnAfter(this.#parts.config().schedule, movedMs)
  }

  /** How far the wall clock has moved against the steady one since the last call. */
  #clockStepMs(): number {
    const beforeMs = this.#offsetMs
    this.#offsetMs = this.#parts.clock.nowMs() - this.#parts.clock.steadyMs()
    return this.#offsetMs - beforeMs
  }

  #countFromNow(held: boolean): Promise<void> {
    this.#clockStepMs()
    if (this.#failures > 0) this.#restUntilSteadyMs = -Infinity
    this.#failures = 0
    this.#dueSinceSteadyMs = undefined
    this.#napping.abort()
    return this.#save({ held, sinceMs: this.#parts.clock.nowMs() })
  }

  #save(state: ScheduleState): Promise<void> {
    this.#state = state
    this.#saving = this.#file
      .write(state)
      .catch((error) => this.#parts.log.warn({ error: messageOf(error) }, 'could not save the schedule'))
    return this.#saving
  }
}
