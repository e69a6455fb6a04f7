import type { Clock } from '../../base/clock.js'
import { ageOf, type Moment, momentOf } from '../../base/moment.js'
import type { PeerLinks } from './peers.js'

/** A member that can only dial out tries every 30 seconds, and one try takes up to 6 and a bit. */
const CALLING_MS = 40_000
/** A longer gap between two looks means that this machine slept. Its links do not outlast much more. */
const SLEEP_MS = 15_000
const POLL_MS = 200

/**
 * When this machine last arrived on the network: by starting, waking, moving, or finding a neighbour after it had
 * none. For a while after that, a member's silence may only mean that it has not dialled yet.
 */
export class Arrival {
  readonly #clock: Clock
  #arrivedMs: number
  #looked: Moment

  constructor(links: PeerLinks, clock: Clock) {
    this.#clock = clock
    this.#arrivedMs = clock.steadyMs()
    this.#looked = momentOf(clock)
    links.on('up', () => links.all().length === 1 && this.note())
  }

  note(): void {
    this.#arrivedMs = this.#clock.steadyMs()
  }

  /** Whether this machine has slept since the last call. The steady clock alone may not show it. */
  hasSlept(): boolean {
    const before = this.#looked
    this.#looked = momentOf(this.#clock)
    return ageOf(before, this.#looked) > SLEEP_MS
  }

  /** Waits while `isMissed`, until every member has had its turn to dial this machine. */
  async awaitCallers(isMissed: () => boolean, signal: AbortSignal): Promise<void> {
    // Fixed now, so that a link that comes and goes cannot draw the wait out.
    const endMs = this.#arrivedMs + CALLING_MS
    while (this.#clock.steadyMs() < endMs && isMissed()) {
      signal.throwIfAborted()
      await this.#clock.sleep(POLL_MS)
    }
  }
}
