const MIN_BYTES = 2 ** 14
const FIRST_BYTES = 2 ** 15
const MAX_BYTES = 12 * 2 ** 20
const MAX_STEP_BYTES = 3 * 2 ** 19
/** How long bytes may queue, beyond the round trip. A heartbeat or a round waits behind them. */
const QUEUE_MS = 250
/** A longer round trip is taken for the queue of other transfers. */
const MAX_ROUND_TRIP_MS = 600
/** After a pause, the link may be another. */
const FORGET_AFTER_MS = 3000

/** Bytes that have been asked for. */
export interface Grant {
  readonly bytes: number
  readonly atMs: number
  /** Whether the window was what held the transfers back. */
  readonly wasTight: boolean
}

/**
 * How many bytes of blobs may be on their way from one member, over all transfers. It grows while they arrive
 * promptly and shrinks when they queue, so it comes to what the link carries in about a quarter of a second.
 */
export class ReceiveWindow {
  #sizeBytes = FIRST_BYTES
  #awaitedBytes = 0
  #roundTripMs = MAX_ROUND_TRIP_MS
  #busyAtMs = -Infinity

  get hasRoom(): boolean {
    return this.#awaitedBytes < this.#sizeBytes
  }

  /** How much to ask for at once. */
  stepBytes(nowMs: number): number {
    if (this.#awaitedBytes === 0 && nowMs - this.#busyAtMs > FORGET_AFTER_MS) this.#sizeBytes = FIRST_BYTES
    return Math.min(MAX_STEP_BYTES, Math.floor(this.#sizeBytes / 4))
  }

  grant(bytes: number, nowMs: number): Grant {
    this.#awaitedBytes += bytes
    return { bytes, atMs: nowMs, wasTight: 4 * this.#awaitedBytes >= this.#sizeBytes - 4 }
  }

  /** Without a time, the bytes never came. */
  settle({ bytes, atMs, wasTight }: Grant, arrivedAtMs?: number): void {
    this.#awaitedBytes -= bytes
    if (arrivedAtMs === undefined) return
    this.#busyAtMs = arrivedAtMs
    this.#roundTripMs = Math.min(this.#roundTripMs, arrivedAtMs - atMs)
    const queuedMs = arrivedAtMs - atMs - this.#roundTripMs
    // Over a whole window this doubles the size at most, and scales it to the wanted queue when that is overrun.
    const change =
      queuedMs > QUEUE_MS ? QUEUE_MS / queuedMs - 1 : wasTight ? (1 - queuedMs / QUEUE_MS) ** 2 : 0
    this.#sizeBytes = Math.min(MAX_BYTES, Math.max(MIN_BYTES, this.#sizeBytes + change * bytes))
  }
}
