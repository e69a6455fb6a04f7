import type { Clock } from '../../base/clock.js'

/**
 * A holder lags when it has taken this many times as long as the quickest for the same bytes, and `GRACE_MS` more.
 * Up to three holders that share one slow link stay within the first however unfairly they share it, and the second
 * allows for a disk that spins up or a slow sync.
 */
const [SLOWER, GRACE_MS] = [3, 5000]
/** What each further put leaves of a holder's record, so that about its last ten count. */
const KEPT = 0.9
/** Then it is tried again, in case only the moment was bad. Each try costs the backup about `GRACE_MS`. */
const LEFT_BEHIND_MS = 120_000

interface Pace {
  puts: number
  owedBytes: number
  doneBytes: number
  /** The time in which it had any put to finish, up to `updatedAtMs`. */
  busyMs: number
  updatedAtMs: number
}

/** Finds the holders that hold up one backup, so that it can go on without them. A repair brings them up afterwards. */
export class Laggards {
  readonly #clock: Clock
  readonly #paces = new Map<string, Pace>()
  readonly #leftAtMs = new Map<string, number>()

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** `put` resolves with whether the copy was made. */
  async measure(holderId: string, sizeBytes: number, put: () => Promise<boolean>): Promise<boolean> {
    const pace = this.#paceOf(holderId)
    pace.puts++
    pace.owedBytes += sizeBytes
    let isDone = false
    try {
      isDone = await put()
      return isDone
    } finally {
      this.#paceOf(holderId)
      pace.puts--
      pace.owedBytes -= sizeBytes
      if (isDone) {
        pace.doneBytes = (pace.doneBytes + sizeBytes) * KEPT
        pace.busyMs *= KEPT
      } else if (pace.puts === 0) this.#paces.delete(holderId)
    }
  }

  /** Whether a holder should be left behind now, judged by the best of these others. It then stays so for a while. */
  lags(holderId: string, otherIds: readonly string[]): boolean {
    if (this.isLeftBehind(holderId)) return true
    const { busyMs, doneBytes, owedBytes } = this.#paceOf(holderId)
    const isOutrun = otherIds.some((id) => {
      const other = this.#paceOf(id)
      const theirMs = (other.busyMs * (doneBytes + owedBytes)) / other.doneBytes
      return other.doneBytes > 0 && busyMs > SLOWER * theirMs + GRACE_MS
    })
    if (isOutrun) this.#leftAtMs.set(holderId, this.#clock.steadyMs())
    return isOutrun
  }

  isLeftBehind(holderId: string): boolean {
    return this.#clock.steadyMs() - (this.#leftAtMs.get(holderId) ?? -Infinity) < LEFT_BEHIND_MS
  }

  /** Brought up to the present. */
  #paceOf(holderId: string): Pace {
    const nowMs = this.#clock.steadyMs()
    const pace = this.#paces.get(holderId) ?? {
      puts: 0,
      owedBytes: 0,
      doneBytes: 0,
      busyMs: 0,
      updatedAtMs: 0,
    }
    this.#paces.set(holderId, pace)
    if (pace.puts > 0) pace.busyMs += nowMs - pace.updatedAtMs
    pace.updatedAtMs = nowMs
    return pace
  }
}
