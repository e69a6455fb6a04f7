import type { Clock } from '../../base/clock.js'

/** What was measured fades at this pace, so a holder that was slow is tried again after some tens of seconds. */
const MEMORY_MS = 5000
/** A holder of which nothing is known is taken to fill a gigabit link. The least measurement outweighs this. */
const [PRIOR_BYTES, PRIOR_MS] = [16_384, 0.125]
/** A smaller read mostly measures the round trip, which says little about a large one. */
const LARGE_BYTES = 128 * 1024

/** How fast one holder answers reads, over the time in which it has any to answer. */
export class ReadSpeed {
  readonly #clock: Clock
  #reads = 0
  #owedBytes = 0
  #bytes = 0
  #busyMs = 0
  #updatedAtMs = 0
  #heardAtMs = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** How long until it has given what it owes, and `moreBytes`. One that has fallen silent takes as long again. */
  expectedMs(moreBytes = 0): number {
    const nowMs = this.#update()
    const ms = ((this.#owedBytes + moreBytes) * (this.#busyMs + PRIOR_MS)) / (this.#bytes + PRIOR_BYTES)
    return this.#reads > 0 ? Math.max(ms, nowMs - this.#heardAtMs) : ms
  }

  /** Measures one read of about `sizeBytes`, which reports how much of it has arrived. */
  async measure<T>(sizeBytes: number, read: (onArrived: (bytes: number) => void) => Promise<T>): Promise<T> {
    const startMs = this.#update()
    if (this.#reads++ === 0) this.#heardAtMs = startMs
    this.#owedBytes += sizeBytes
    let arrivedBytes = 0
    try {
      return await read((bytes) => {
        const newBytes = Math.min(bytes, sizeBytes) - arrivedBytes
        if (newBytes <= 0) return
        this.#heardAtMs = this.#update()
        arrivedBytes += newBytes
        this.#bytes += newBytes
        this.#owedBytes -= newBytes
      })
    } finally {
      this.#update()
      this.#reads--
      this.#owedBytes -= sizeBytes - arrivedBytes
    }
  }

  #update(): number {
    const nowMs = this.#clock.steadyMs()
    const kept = Math.exp(Math.min(0, this.#updatedAtMs - nowMs) / MEMORY_MS)
    this.#bytes *= kept
    this.#busyMs = this.#busyMs * kept + (this.#reads > 0 ? MEMORY_MS * (1 - kept) : 0)
    this.#updatedAtMs = nowMs
    return nowMs
  }
}

/** Each holder's speed, for small and for large reads. */
export class ReadSpeeds {
  readonly #clock: Clock
  readonly #speeds = new Map<string, ReadSpeed>()

  constructor(clock: Clock) {
    this.#clock = clock
  }

  of(holderId: string, sizeBytes: number): ReadSpeed {
    const key = `${sizeBytes >= LARGE_BYTES} ${holderId}`
    const speed = this.#speeds.get(key) ?? new ReadSpeed(this.#clock)
    this.#speeds.set(key, speed)
    return speed
  }
}
