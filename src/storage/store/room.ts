import { KithError } from '../../base/errors.js'
import { MAX_BLOBS } from '../blob.js'
import type { StoreOptions } from './options.js'
import { diskFull, offerFull, roomReserved, usageOf } from './space.js'
import type { Tally } from './tally.js'

const LAPSE_MS = 900_000

/** What the store holds, and what its disk has left. */
export interface Space {
  readonly tallies: ReadonlyMap<string, Tally>
  readonly freeBytes: number
}

/** A put that has been given room. Only the first call of `end` counts. */
export interface Arrival {
  end(isStored: boolean): void
}

interface Reservation {
  bytes: number
  lapsesAtMs: number
}

/** Shares out a store's free space among the blobs that are arriving and the owners that have reserved some. */
export class Room {
  readonly #options: StoreOptions
  readonly #reservations = new Map<string, Reservation>()
  /** What arriving blobs take of the disk. */
  #arrivingBytes = 0
  /** What they take of the offer. Mending a copy takes no more of it than the copy has already. */
  #growthBytes = 0

  constructor(options: StoreOptions) {
    this.#options = options
  }

  cancel(owner: string): void {
    this.#reservations.delete(owner)
  }

  reserve(owner: string, bytes: number, space: Space): { granted: boolean; freeBytes: number } {
    const freeBytes = Math.max(0, this.#leftBytes(space) - this.#reservedByOthers(owner))
    const granted = bytes <= freeBytes
    if (granted && bytes > 0) this.#reservations.set(owner, { bytes, lapsesAtMs: this.#nextLapseMs() })
    else this.cancel(owner)
    return { granted, freeBytes }
  }

  /** Fails with 'no-space'. `oldBytes` is the size of the file that the blob would replace. */
  admit(owner: string, sizeBytes: number, oldBytes: number | undefined, space: Space): Arrival {
    const growthBytes = Math.max(0, sizeBytes - (oldBytes ?? 0))
    const othersBytes = this.#reservedByOthers(owner)
    const own = this.#reservations.get(owner)
    const ownBytes = Math.min(growthBytes, own?.bytes ?? 0)
    const isReserved = ownBytes > 0 && ownBytes === growthBytes
    // The disk already counts what arriving blobs have written, so the sum errs high. A promise must not fail by that.
    if (sizeBytes + (isReserved ? 0 : this.#arrivingBytes) > space.freeBytes) throw diskFull()
    if (oldBytes === undefined || growthBytes > 0) {
      this.#checkOffer(owner, growthBytes, space)
      if (!isReserved && growthBytes > this.#leftBytes(space) - othersBytes) throw roomReserved()
    }

    const draw = (bytes: number): void => {
      if (!own) return
      own.bytes -= bytes
      own.lapsesAtMs = this.#nextLapseMs()
    }
    draw(ownBytes)
    this.#arrivingBytes += sizeBytes
    this.#growthBytes += growthBytes
    let isOver = false
    return {
      end: (isStored) => {
        if (isOver) return
        isOver = true
        draw(isStored ? 0 : -ownBytes)
        this.#arrivingBytes -= sizeBytes
        this.#growthBytes -= growthBytes
      },
    }
  }

  #checkOffer(owner: string, growthBytes: number, space: Space): void {
    const offerBytes = this.#options.offerBytes()
    if (growthBytes > this.#leftOfOffer(space) || offerBytes === 0)
      throw offerFull(offerBytes, usageOf(space.tallies, 0, 0).releasedBytes)
    if ((space.tallies.get(owner)?.blobs ?? 0) >= MAX_BLOBS) {
      throw new KithError('no-space', 'The holder has a million blobs of this machine. Run `kith prune`.')
    }
  }

  /** Of the offer or of the disk, whichever is less. */
  #leftBytes(space: Space): number {
    return Math.min(this.#leftOfOffer(space), space.freeBytes - this.#arrivingBytes)
  }

  #leftOfOffer({ tallies }: Space): number {
    return this.#options.offerBytes() - usageOf(tallies, 0, 0).usedBytes - this.#growthBytes
  }

  /** Also drops the reservations that have lapsed. */
  #reservedByOthers(owner: string): number {
    let reservedBytes = 0
    for (const [other, { bytes, lapsesAtMs }] of this.#reservations) {
      if (this.#options.clock.steadyMs() >= lapsesAtMs) this.cancel(other)
      else if (other !== owner) reservedBytes += bytes
    }
    return reservedBytes
  }

  #nextLapseMs(): number {
    return this.#options.clock.steadyMs() + LAPSE_MS
  }
}
