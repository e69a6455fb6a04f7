import { codeOf } from '../../base/errors.js'
import type { Neighbour } from '../holder.js'
import type { HolderRequests } from './requests.js'

export interface Answer {
  readonly granted: boolean
  /** The most that could have been had. */
  readonly freeBytes: number
}

/**
 * The room that this owner has set aside on its holders. A holder keeps one reservation for each owner, so a backup
 * and a repair that run at once share it.
 */
export class Reservations {
  readonly #requests: HolderRequests
  /** For each holder and piece of work, the count of sent bytes at which its reservation is used up. */
  readonly #ends = new Map<string, Map<object, number>>()

  constructor(requests: HolderRequests) {
    this.#requests = requests
  }

  /** In place of what `work` had reserved there. A holder that fails grants nothing. */
  async reserve(work: object, on: Neighbour, bytes: number, signal: AbortSignal): Promise<Answer> {
    const ends = this.#ends.get(on.id) ?? new Map<object, number>()
    this.#ends.set(on.id, ends)
    ends.delete(work)
    const othersBytes = this.#leftOn(on.id)
    const { granted, freeBytes } = await this.#ask(on, othersBytes + bytes, signal)
    if (granted) ends.set(work, (this.#requests.sentBytes.get(on.id) ?? 0) + bytes)
    else if (othersBytes > 0) await this.#ask(on, othersBytes, signal)
    return { granted, freeBytes: Math.max(0, freeBytes - othersBytes) }
  }

  /** Gives back what `work` has not used. Nothing waits for that, since a reservation also lapses by itself. */
  end(work: object): void {
    for (const holder of this.#requests.neighbourhood.neighbours()) {
      if (!this.#ends.get(holder.id)?.delete(work) || holder.state !== 'online') continue
      holder.holder.reserve(this.#leftOn(holder.id), new AbortController().signal).catch(() => {})
    }
  }

  #leftOn(holderId: string): number {
    const sentBytes = this.#requests.sentBytes.get(holderId) ?? 0
    return [...(this.#ends.get(holderId)?.values() ?? [])].reduce(
      (sum, end) => sum + Math.max(0, end - sentBytes),
      0,
    )
  }

  async #ask(on: Neighbour, bytes: number, signal: AbortSignal): Promise<Answer> {
    try {
      const answer = await on.holder.reserve(Math.ceil(bytes), signal)
      if (answer.granted) this.#requests.forgive(on.id)
      return answer
    } catch (error) {
      signal.throwIfAborted()
      const freeBytes = on.freeBytes ?? Infinity
      if (codeOf(error) === 'unsupported') return { granted: bytes <= freeBytes, freeBytes }
      this.#requests.fail(on, error)
      return { granted: false, freeBytes: 0 }
    }
  }
}
