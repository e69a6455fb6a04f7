import type { Clock } from '../../base/clock.js'
import { noteGarbage } from '../../base/runtime.js'

const FULL_STEP_BYTES = 3 * 2 ** 19
const STEPS_A_SECOND = 20
/** Time that was not used may be made up for, up to this much, so that late timers do not lower the rate. */
const CATCH_UP_MS = 100

/** Counts the bytes of blobs in one direction, over all links, and holds them to a rate. */
export class Meter {
  totalBytes = 0
  readonly #bytesPerSecond: () => number | undefined
  readonly #clock: Clock
  #freeAtMs = -Infinity

  constructor(bytesPerSecond: () => number | undefined, clock: Clock) {
    this.#bytesPerSecond = bytesPerSecond
    this.#clock = clock
  }

  /** How much to move at once, so that the rate holds over short times too. */
  get stepBytes(): number {
    return Math.min(FULL_STEP_BYTES, Math.ceil((this.#bytesPerSecond() || Infinity) / STEPS_A_SECOND))
  }

  /** Resolves when these bytes may go. */
  async take(bytes: number): Promise<void> {
    this.totalBytes += bytes
    // Messages and the odd buffer are all that a lane leaves behind.
    noteGarbage(bytes / 16)
    const rate = this.#bytesPerSecond()
    if (!rate) return
    const nowMs = this.#clock.steadyMs()
    this.#freeAtMs = Math.max(this.#freeAtMs, nowMs - CATCH_UP_MS) + (bytes / rate) * 1000
    if (this.#freeAtMs > nowMs) await this.#clock.sleep(this.#freeAtMs - nowMs)
  }
}

export interface Meters {
  readonly upload: Meter
  readonly download: Meter
}
