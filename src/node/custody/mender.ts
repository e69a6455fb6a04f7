import type { Head } from '../../backup/manifest/format.js'
import { Bits } from '../../base/bits.js'
import { codeOf } from '../../base/errors.js'
import { sideBySide } from '../../base/side-by-side.js'
import { Turns } from '../../base/turns.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS, type BlobInfo } from '../../storage/blob.js'
import type { HolderSide } from '../holder/open-holder.js'
import type { Environment } from '../setting.js'
import type { Custody } from './custody.js'
import { partOf, shouldYield } from './share-out.js'
import { neededOf, sourcesOf, type Ward } from './ward.js'

/** How long a member waits to hear who else is about to copy. */
const CLAIM_MS = 2000
/** It waits up to so many times as long for a member at a site that lacks a copy. */
const MOST_CLAIM_WAITS = 8
/** The work is shared out anew after each batch, and there are about this many at most. */
const BATCHES = 200
const LEAST_BATCH = 6

export interface MenderParts extends Environment {
  readonly self: string
  readonly holder: HolderSide
  readonly custody: Custody
}

/** This member's store, set against one manifest. */
interface Stock {
  readonly head: Head
  readonly blobs: readonly BlobInfo[]
  readonly has: Bits
  /** The blobs that are here damaged or released, and so have their room already. */
  readonly hasRoomFor: Bits
}

/** Restores the copies of an absent owner's backup, as far as that is this member's part. It only ever adds to its own store. */
export class Mender {
  readonly #parts: MenderParts
  readonly #turns = new Map<string, Turns>()

  constructor(parts: MenderParts) {
    this.#parts = parts
  }

  /** Tells the others what this store has of the backup. */
  takeStock(owner: string, { signal }: Work): Promise<void> {
    return this.#turnsOf(owner).take(async () => {
      const stock = await this.#stockOf(owner, signal)
      if (stock) this.#tell(stock, false)
    }, signal)
  }

  /** Returns the bytes copied. */
  mend(owner: string, work: Work): Promise<number> {
    const { self, custody, clock } = this.#parts
    return this.#turnsOf(owner).take(async () => {
      await custody.news.follow(owner, work.signal)
      const stock = await this.#stockOf(owner, work.signal)
      if (!stock) return 0
      try {
        this.#tell(stock, true)
        for (let waits = 0; waits < MOST_CLAIM_WAITS; waits++) {
          await clock.sleep(CLAIM_MS, work.signal)
          const ward = custody.wardOf(owner)
          if (!ward || !shouldYield(ward, self)) break
        }
        return await this.#copy(stock, work)
      } finally {
        this.#tell(stock, false)
      }
    }, work.signal)
  }

  async #copy(stock: Stock, { signal, onProgress }: Work): Promise<number> {
    const { self, holder, custody } = this.#parts
    const { head, blobs, has, hasRoomFor } = stock
    const { owner } = head
    const failed = new Set<number>()
    const sizeOf = (numbers: readonly number[]): number =>
      numbers.reduce((sum, number) => sum + blobs[number].sizeBytes, 0)
    let doneBytes = 0
    for (let ward = custody.wardOf(owner); ward?.head.id === head.id; ward = custody.wardOf(owner)) {
      const part = partOf(ward, blobs, self, hasRoomFor).filter((number) => !failed.has(number))
      const batch = nextBatch(ward, stock, part)
      const roomBytes = sizeOf(part.filter((number) => !hasRoomFor.has(number)))
      if (batch.length === 0 || !(await holder.store.reserve(owner, roomBytes)).granted) break
      const [present, totalBytes] = [ward, doneBytes + sizeOf(part)]
      await sideBySide(batch, async (number) => {
        try {
          await holder.sharing.fetch(owner, blobs[number], sourcesOf(present, number), {
            signal,
            onFalse: (id) => custody.inventories.disbelieve(owner, id, number),
          })
          has.add(number)
          doneBytes += blobs[number].sizeBytes
          onProgress?.({ phase: 'copying for an absent member', doneBytes, totalBytes })
        } catch (error) {
          if (!['missing-blob', 'not-vouched'].includes(codeOf(error) ?? '')) throw error
          failed.add(number)
        }
      })
      await holder.reports.update()
      this.#tell(stock, true)
    }
    // An owner that has come back may have reserved room of its own.
    if (custody.wardOf(owner)) await holder.store.reserve(owner, 0)
    return doneBytes
  }

  async #stockOf(owner: string, signal: AbortSignal): Promise<Stock | undefined> {
    const { holder, custody } = this.#parts
    const head = custody.wardOf(owner)?.head
    if (!head) return undefined
    const blobs = await holder.archive.blobsOf(head, (page) => custody.news.page(owner, page, signal))
    const numbers = new Map(blobs.map(({ id }, number) => [id, number]))
    const stock = { head, blobs, has: new Bits(), hasRoomFor: new Bits() }
    for await (const { id, kind, sizeBytes, damaged, keptForMs } of holder.store.list(owner, {
      damaged: true,
    })) {
      const number = numbers.get(id)
      if (number === undefined || blobs[number].kind !== kind || blobs[number].sizeBytes !== sizeBytes)
        continue
      stock[damaged || keptForMs !== undefined ? 'hasRoomFor' : 'has'].add(number)
    }
    return stock
  }

  #tell({ head, blobs, has, hasRoomFor }: Stock, isTaking: boolean): void {
    let [soundBytes, lackBytes] = [0, 0]
    for (const [number, { sizeBytes }] of blobs.entries()) {
      if (has.has(number)) soundBytes += sizeBytes
      else if (number < head.blobCount && !hasRoomFor.has(number)) lackBytes += sizeBytes
    }
    const inventory = {
      head: head.id,
      has: new Bits(Uint8Array.from(has.bytes)),
      soundBytes,
      lackBytes,
      isTaking,
    }
    this.#parts.custody.inventories.setOwn(head.owner, inventory)
  }

  #turnsOf(owner: string): Turns {
    if (!this.#turns.has(owner)) this.#turns.set(owner, new Turns())
    return this.#turns.get(owner) as Turns
  }
}

/** Packs first, then indexes, then snapshots, as an owner sends them. A whole copy gets its snapshots only after its data. */
function nextBatch(ward: Ward, { head, blobs, has }: Stock, part: readonly number[]): number[] {
  const kind = BLOB_KINDS.find((each) => part.some((number) => blobs[number].kind === each))
  const lacksData = (): boolean =>
    neededOf(ward).some((number) => blobs[number].kind === 'pack' && !has.has(number))
  if (kind === 'snapshot' && !head.split && lacksData()) return []
  return part
    .filter((number) => blobs[number].kind === kind)
    .slice(0, Math.max(LEAST_BATCH, blobs.length / BATCHES))
}
