import { type Clock, within } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'

const FIRST_RETRY_MS = 2000
const LAST_RETRY_MS = 3_600_000
const GAP_MS = 1000
/** The state of a large backup takes a while to read, and the loop spends no more than this part of its time on that. */
const MAX_LOAD = 0.05

/** A piece of work that the state calls for. */
export interface Step<Kind extends string = string> {
  readonly kind: Kind
  /** Whom it concerns. Steps that differ in kind, subject or variant are paced apart, and may run at once. */
  readonly subject?: string
  readonly variant?: string
  /** When these change, a step that has been tried is tried again without the usual wait. */
  readonly circumstances?: string
  /** It is due only in so long. */
  readonly inMs?: number
  /** It starts once it has been wanted for so long. */
  readonly afterMs?: number
  /** If it is still wanted after it went well, it waits this long. By default, twice as long each time, as after a failure. */
  readonly restMs?: number
  /** The least time between two starts. */
  readonly gapMs?: number
}

export interface LoopParts<Kind extends string> {
  readonly wanted: () => readonly Step<Kind>[]
  readonly perform: (step: Step<Kind>) => Promise<unknown>
  /** Timers stand still while the machine sleeps, so the state is also read this often. */
  readonly lookEveryMs: number
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
}

/** All that the loop remembers of a step, which only ever makes it wait. Times are on the steady clock. */
interface Pace {
  readonly kind: string
  wantedSinceMs?: number
  startedMs: number
  /** When the record may go, once the step is no longer wanted. */
  keptUntilMs: number
  tried?: { circumstances?: string; count: number; againMs: number; error?: string }
  running?: Promise<void>
}

/** Asks what is wanted, again and again, and does it. */
export class Loop<Kind extends string> {
  readonly #parts: LoopParts<Kind>
  readonly #paces = new Map<string, Pace>()
  #wake: (() => void) | undefined
  #isNudged = false
  #isRunning = false

  constructor(parts: LoopParts<Kind>) {
    this.#parts = parts
  }

  /** Has the state read again soon, since it has changed. */
  readonly nudge = (): void => {
    this.#isNudged = true
    this.#wake?.()
  }

  /** Until the signal aborts, and then until the steps under way have ended. */
  async run(): Promise<void> {
    const { clock, signal } = this.#parts
    this.#isRunning = true
    while (!signal.aborted) {
      const beganMs = clock.steadyMs()
      const waitMs = this.#look()
      const pauseMs = (clock.steadyMs() - beganMs) / MAX_LOAD
      const nudged = new Promise<void>((resolve) => {
        this.#wake = resolve
      })
      if (!this.#isNudged) await within(clock, waitMs, nudged, signal).catch(() => {})
      await clock.sleep(Math.max(0, beganMs + pauseMs - clock.steadyMs()), signal).catch(() => {})
    }
    await Promise.all([...this.#paces.values()].map(({ running }) => running))
  }

  /** Starts what is due, and resolves when no step of this kind is under way. */
  async finished(kind: Kind): Promise<void> {
    if (this.#isRunning) this.#look()
    await Promise.all([...this.#paces.values()].map((pace) => pace.kind === kind && pace.running))
  }

  /** Why each kind of step failed, if it did when it was last tried and is still wanted. */
  setbacks(): Map<string, string> {
    const paces = [...this.#paces.values()]
    return new Map(
      paces.flatMap(({ kind, tried }) => (tried?.error === undefined ? [] : [[kind, tried.error] as const])),
    )
  }

  /** Starts the steps that are due, and returns the time until the next one is. */
  #look(): number {
    const { wanted, clock, log, lookEveryMs, signal } = this.#parts
    this.#isNudged = false
    let steps: Map<string, Step<Kind>>
    try {
      steps = new Map(
        signal.aborted ? [] : wanted().map((step) => [`${step.kind} ${step.subject} ${step.variant}`, step]),
      )
    } catch (error) {
      log.error({ err: error }, 'the state could not be read')
      return lookEveryMs
    }
    const nowMs = clock.steadyMs()
    for (const [key, pace] of this.#paces) {
      if (steps.has(key) || pace.running) continue
      pace.wantedSinceMs = pace.tried = undefined
      if (nowMs >= pace.keptUntilMs) this.#paces.delete(key)
    }
    let waitMs = lookEveryMs
    for (const [key, step] of steps) {
      const pace = this.#paces.get(key) ?? { kind: step.kind, startedMs: -Infinity, keptUntilMs: 0 }
      this.#paces.set(key, pace)
      if (pace.running) continue
      pace.wantedSinceMs ??= nowMs
      if (pace.tried?.circumstances !== step.circumstances) pace.tried = undefined
      const { inMs = 0, afterMs = 0, gapMs = GAP_MS } = step
      const dueMs = Math.max(
        nowMs + inMs,
        pace.wantedSinceMs + afterMs,
        pace.startedMs + gapMs,
        pace.tried?.againMs ?? 0,
      )
      if (dueMs > nowMs) waitMs = Math.min(waitMs, Math.ceil(dueMs - nowMs))
      else pace.running = this.#perform(step, pace, nowMs + gapMs)
    }
    return waitMs
  }

  async #perform(step: Step<Kind>, pace: Pace, keptUntilMs: number): Promise<void> {
    const { perform, clock, log, signal } = this.#parts
    const before = pace.tried
    Object.assign(pace, { startedMs: clock.steadyMs(), keptUntilMs })
    let error: string | undefined
    try {
      // In a later turn, so that it counts as running before it can end.
      await Promise.resolve(step).then(perform)
    } catch (thrown) {
      error = messageOf(thrown)
      if (!signal.aborted && error !== before?.error) log.warn({ step: step.kind, error }, 'a step failed')
    }
    const count = error === undefined && step.restMs !== undefined ? 0 : (before?.count ?? 0) + 1
    const waitMs =
      count === 0 ? (step.restMs as number) : Math.min(FIRST_RETRY_MS * 2 ** (count - 1), LAST_RETRY_MS)
    pace.tried = { circumstances: step.circumstances, count, againMs: clock.steadyMs() + waitMs, error }
    pace.running = undefined
    this.nudge()
  }
}
