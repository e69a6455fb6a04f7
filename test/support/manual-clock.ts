import { setImmediate as settle } from 'node:timers/promises'
import type { Clock } from '../../src/base/clock.js'

/** A clock that moves only when told to. */
export class ManualClock implements Clock {
  #steadyMs = 0
  #offsetMs: number
  readonly #sleepers = new Set<{ untilMs: number; wake: () => void }>()

  constructor(startMs: number) {
    this.#offsetMs = startMs
  }

  nowMs = () => this.#steadyMs + this.#offsetMs
  steadyMs = () => this.#steadyMs

  sleep = (durationMs: number, signal?: AbortSignal) =>
    new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted()
      const sleeper = { untilMs: this.#steadyMs + durationMs, wake: resolve }
      this.#sleepers.add(sleeper)
      signal?.addEventListener('abort', () => {
        this.#sleepers.delete(sleeper)
        reject(signal.reason)
      })
    })

  /** Moves the wall clock alone: a clock being set, or, forwards, a machine asleep. */
  jump(byMs: number) {
    this.#offsetMs += byMs
  }

  /** Lets time pass while the machine is awake, waking each sleeper in turn. */
  async pass(durationMs: number) {
    const endMs = this.#steadyMs + durationMs
    for (;;) {
      await settle()
      const [next] = [...this.#sleepers].sort((a, b) => a.untilMs - b.untilMs)
      if (!next || next.untilMs > endMs) break
      this.#sleepers.delete(next)
      this.#steadyMs = next.untilMs
      next.wake()
    }
    this.#steadyMs = endMs
  }
}
