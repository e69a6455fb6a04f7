import type { Clock } from './clock.js'

/** When to try something again: twice as late each time, up to a limit. It starts out due. */
export class Backoff {
  readonly #clock: Clock
  readonly #firstMs: number
  readonly #lastMs: number
  #dueMs = -Infinity
  #tries = 0

  constructor(clock: Clock, firstMs: number, lastMs: number) {
    this.#clock = clock
    this.#firstMs = firstMs
    this.#lastMs = lastMs
  }

  get isDue(): boolean {
    return this.#clock.steadyMs() >= this.#dueMs
  }

  wait(waitMs = Math.min(this.#firstMs * 2 ** this.#tries, this.#lastMs)): void {
    this.#dueMs = this.#clock.steadyMs() + waitMs
    this.#tries++
  }

  reset(): void {
    this.#dueMs = -Infinity
    this.#tries = 0
  }
}
