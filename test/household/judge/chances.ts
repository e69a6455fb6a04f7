import type { Census } from './census.js'
import type { Known } from './history.js'

/**
 * For how long each snapshot could have been repaired, and has come no nearer to r copies. The time adds up over any
 * number of interruptions.
 */
export class Chances {
  readonly #waits = new Map<Known, { replicas: number; gaps: number; ms: number }>()

  /** Starts a snapshot's time anew when it has fewer gaps than before. */
  noteProgress(census: Census): void {
    for (const [known, wait] of this.#waits) {
      const gaps = census.gaps(known, wait.replicas)
      if (gaps < wait.gaps || gaps === 0) this.#waits.delete(known)
      else wait.gaps = gaps
    }
  }

  /** Returns the snapshot's time in all. */
  add(known: Known, census: Census, replicas: number, elapsedMs: number): number {
    const ms = (this.#waits.get(known)?.ms ?? 0) + elapsedMs
    this.#waits.set(known, { replicas, gaps: census.gaps(known, replicas), ms })
    return ms
  }

  get isEmpty(): boolean {
    return this.#waits.size === 0
  }
}
