import { within } from '../../base/clock.js'
import { Stoppable } from '../../base/stoppable.js'
import type { BlobRef } from '../../storage/blob.js'
import type { Neighbour, OnArrived } from '../holder.js'
import type { Laggards } from './laggards.js'
import type { Patience } from './patience.js'
import type { HolderRequests } from './requests.js'
import { chooseHolders } from './site-rule.js'
import type { Balance, Layout } from './targets.js'

const LOOK_FOR_LAGGARDS_MS = 1000

export interface DeliveryParts {
  readonly requests: HolderRequests
  readonly patience: Patience
  /** Without them, every holder is waited for. */
  readonly laggards: Laggards | undefined
  /** Hears the mean over the holders that the blob is going to. */
  readonly onArrived: OnArrived | undefined
}

/** One blob on its way to its holders, through all the tries that this takes. */
export class Delivery {
  readonly #parts: DeliveryParts
  readonly #blob: BlobRef
  readonly #bytes: Uint8Array
  /** The most that each holder has taken in any try. */
  readonly #arrived = new Map<string, number>()
  /** The holders that are taking it now, and those that have it. */
  readonly #taking = new Set<string>()
  readonly #taken = new Set<string>()

  constructor(parts: DeliveryParts, blob: BlobRef, bytes: Uint8Array) {
    this.#parts = parts
    this.#blob = blob
    this.#bytes = bytes
  }

  /** Tries once, and returns the number of copies. `split` shares out the packs of a split backup. */
  async send(layout: Layout, split: Balance | undefined): Promise<number> {
    const { requests, patience, laggards } = this.#parts
    const sizeBytes = this.#bytes.length
    split?.grow(sizeBytes)
    const online = layout.planned.filter(({ state }) => state === 'online')
    if (split) online.sort((a, b) => split.excess(a.id) - split.excess(b.id))
    const isFit = ({ id }: Neighbour): boolean =>
      !laggards?.isLeftBehind(id) &&
      (this.#blob.kind === 'pack' ? !requests.failure(id) : !requests.isSilent(id))
    const [fit, unfit] = [online.filter(isFit), online.filter((holder) => !isFit(holder))]
    // Holders that are unfit now are tried only when no other takes the blob.
    const leftBehind: Neighbour[] = []
    const chosen = new Set<string>()
    /** The last copy of a split pack goes to another site, if the others are all on one. */
    const takeNext = (queue: Neighbour[]): Neighbour | undefined => {
      if (!split || !layout.siteRule || chosen.size + 1 < layout.replicas) return queue.shift()
      const ids = queue.map(({ id }) => id)
      const [next] = chooseHolders(layout.siteRule, ids, 1, [...chosen])
      return queue.splice(ids.indexOf(next), 1)[0]
    }
    for (const queue of [fit, unfit, leftBehind]) {
      const sendOne = async (): Promise<void> => {
        for (let to = takeNext(queue); to; to = takeNext(queue)) {
          chosen.add(to.id)
          split?.give(to.id, sizeBytes)
          if (await this.#put(to, queue === leftBehind ? undefined : queue)) return
          chosen.delete(to.id)
          split?.give(to.id, -sizeBytes)
          if (queue !== leftBehind && !requests.failure(to.id)) leftBehind.push(to)
        }
      }
      // All attempts end before this does, even on an abort: the caller may reuse the bytes afterwards.
      await Promise.allSettled(Array.from({ length: split ? layout.replicas : queue.length }, sendOne))
      patience.work.signal.throwIfAborted()
      if (this.#taken.size > 0) return this.#taken.size
    }
    split?.grow(-sizeBytes)
    return 0
  }

  /** It gives up on a holder that lags behind one that has the blob, or behind one of the `spares` that could take it. */
  async #put(to: Neighbour, spares: readonly Neighbour[] | undefined): Promise<boolean> {
    const { requests, patience, laggards } = this.#parts
    const { signal } = patience.work
    if (!laggards || !spares) return this.#putUntil(to, signal)
    const putting = new Stoppable(signal, (own) =>
      laggards.measure(to.id, this.#bytes.length, () => this.#putUntil(to, own)),
    )
    const result = putting.result.catch(() => {
      signal.throwIfAborted()
      return false
    })
    while (!(await within(requests.clock, LOOK_FOR_LAGGARDS_MS, result))) {
      const others = [...this.#taken, ...spares.map(({ id }) => id)]
      if (others.length > 0 && laggards.lags(to.id, others)) putting.stop()
    }
    return result
  }

  async #putUntil(to: Neighbour, signal: AbortSignal): Promise<boolean> {
    const { requests, patience } = this.#parts
    patience.countOn(to.id)
    this.#taking.add(to.id)
    try {
      if (!(await requests.put(to, this.#blob, this.#bytes, signal, (bytes) => this.#note(to.id, bytes))))
        return false
      requests.ledger.amend(this.#blob, { standing: 'own', discarded: false })
      this.#taken.add(to.id)
      this.#note(to.id, this.#bytes.length)
      return true
    } finally {
      this.#taking.delete(to.id)
    }
  }

  #note(holderId: string, bytes: number): void {
    if (bytes <= (this.#arrived.get(holderId) ?? 0)) return
    this.#arrived.set(holderId, bytes)
    this.#parts.patience.delivered(holderId)
    const counts = [...new Set([holderId, ...this.#taking, ...this.#taken])].map(
      (id) => this.#arrived.get(id) ?? 0,
    )
    this.#parts.onArrived?.(counts.reduce((a, b) => a + b) / counts.length)
  }
}
