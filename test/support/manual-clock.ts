import { setImmediate as settle } from 'node:timers/promises'
import type { Clock } from '../../src/base/clock.js'

interface Sleeper {
  untilMs: number
  wake: () => void
}

/** A clock that moves only when told to. Tests may also set either of its two times. */
export class ManualClock implements Clock {
  elapsedMs = 0
  #skipsSleeps = false
  readonly #sleepers = new Set<Sleeper>()

  constructor(public wallMs = Date.parse('2026-03-01T12:00:00Z')) {}

  nowMs = () => this.wallMs
  steadyMs = () => this.elapsedMs

  sleep = async (durationMs: number, signal?: AbortSignal) => {
    if (!this.#skipsSleeps) return this.deadline(durationMs, signal)
    signal?.throwIfAborted()
    this.#moveTo(this.elapsedMs + durationMs)
  }

  deadline = (durationMs: number, signal?: AbortSignal) =>
    new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted()
      const abort = () => {
        this.#sleepers.delete(sleeper)
        reject(signal?.reason)
      }
      const wake = () => {
        signal?.removeEventListener('abort', abort)
        resolve()
      }
      const sleeper = { untilMs: this.elapsedMs + durationMs, wake }
      this.#sleepers.add(sleeper)
      signal?.addEventListener('abort', abort, { once: true })
    })

  /** How many sleeps and deadlines are waiting for `pass`. */
  get sleeping() {
    return this.#sleepers.size
  }

  /** Lets every sleep end at once and move the clock. A deadline of `within` still waits for `pass`. */
  skipSleeps() {
    this.#skipsSleeps = true
    return this
  }

  /** Moves the wall clock alone: a clock being set, or, forwards, a machine asleep. */
  jump(byMs: number) {
    this.wallMs += byMs
  }

  /**
   * Lets time pass while the machine is awake, waking each sleeper in turn and letting it go back to sleep.
   * A clock that skips sleeps need not be awaited, unless a deadline is due.
   */
  async pass(durationMs: number) {
    const endMs = this.elapsedMs + durationMs
    if (!this.#skipsSleeps) await settle()
    for (;;) {
      const [next] = [...this.#sleepers].sort((a, b) => a.untilMs - b.untilMs)
      if (!next || next.untilMs > endMs) break
      this.#sleepers.delete(next)
      this.#moveTo(next.untilMs)
      next.wake()
      await settle()
    }
    this.#moveTo(endMs)
  }

  #moveTo(steadyMs: number) {
    if (steadyMs <= this.elapsedMs) return
    this.wallMs += steadyMs - this.elapsedMs
    this.elapsedMs = steadyMs
  }
}
