import { KithError } from '../base/errors.js'
import { type BlobInfo, type BlobRef, type ByteRange, isBlobSize, isId } from './blob.js'
import { Ailment, unwritable } from './store/ailments.js'
import { BrokenBody, clip, noSuchBlob, piecesOf, receive } from './store/blob-io.js'
import { Disk } from './store/disk.js'
import { isDiskFault } from './store/faults.js'
import { type BlobFile, infoOf } from './store/layout.js'
import type { StoreOptions } from './store/options.js'
import { Room, type Space } from './store/room.js'
import { Scrubber } from './store/scrub.js'
import type { Shelves } from './store/shelves.js'
import { freeBytesAt, usageOf } from './store/space.js'
import type { Store, StoreUsage } from './store.js'

export type { StoreOptions }

/** A store on a sick disk opens all the same, says so in `usage`, and works again once the disk does. */
export async function openStore(options: StoreOptions): Promise<Store> {
  const store = new DiskStore(options)
  await store.usage()
  return store
}

class DiskStore implements Store {
  readonly #options: StoreOptions
  readonly #disk: Disk
  readonly #room: Room
  readonly #scrubber: Scrubber
  /** What the log and `onChange` were last told. */
  #told: { problem?: string; sums: string } | undefined

  constructor(options: StoreOptions) {
    this.#options = options
    this.#disk = new Disk(options)
    this.#room = new Room(options)
    this.#scrubber = new Scrubber(this.#disk, options)
  }

  async put(owner: string, blob: BlobInfo, body: AsyncIterable<Uint8Array>): Promise<void> {
    const { kind, id, sizeBytes } = blob
    if (!isBlobSize(sizeBytes)) throw new KithError('bad-blob', `A blob cannot have ${sizeBytes} bytes.`)
    await this.#write(async (shelves) => {
      const [old, space] = await Promise.all([shelves.find(owner, blob), this.#spaceOf(shelves)])
      const arrival = this.#room.admit(owner, sizeBytes, old?.sizeBytes, space)
      const file = { owner, kind, id, sizeBytes }
      try {
        await this.#disk.drafts.use(async (draft) => {
          await receive(draft, blob, body)
          await this.#disk.change((now) => now.add(draft, file, () => arrival.end(true)))
        })
      } finally {
        arrival.end(false)
      }
    })
  }

  async reserve(owner: string, bytes: number): ReturnType<Store['reserve']> {
    if (!isId(owner) || !Number.isSafeInteger(bytes) || bytes < 0)
      throw new KithError('bad-blob', 'That is not a request for room.')
    try {
      return await this.#write(async (shelves) =>
        this.#room.reserve(owner, bytes, await this.#spaceOf(shelves)),
      )
    } catch (error) {
      this.#room.cancel(owner)
      throw error
    }
  }

  async read(owner: string, blob: BlobRef, range?: ByteRange): ReturnType<Store['read']> {
    const disk = this.#disk
    try {
      const shelves = await disk.forReading()
      const file = (await shelves.find(owner, blob)) ?? (await disk.inTurn((now) => now.find(owner, blob)))
      if (!file) throw noSuchBlob(blob)
      const part = clip(range, file)
      const noteDamage = (): Promise<unknown> =>
        file.damaged ? disk.forReading() : this.#scrubber.judge(owner, blob)
      if (file.unreadable) await noteDamage()
      const pieces = piecesOf(() => shelves.pathOf(owner, blob), part, noteDamage)
      return { length: part.length, body: this.#explained(pieces) }
    } catch (error) {
      throw await disk.readFailed(error)
    }
  }

  async *list(owner: string, { damaged = false } = {}): AsyncGenerator<BlobInfo> {
    const shelves = await this.#disk.forReading()
    for await (const file of this.#explained(shelves.list(owner))) {
      const blob = infoOf(file, this.#keptForMs(file))
      if (damaged || !blob.damaged) yield blob
    }
    // A disk that goes midway leaves a listing that only seems whole.
    await this.#disk.confirm(shelves)
    this.#announce()
  }

  release(owner: string, blobs: readonly BlobRef[]): Promise<void> {
    return this.#change(async (shelves) => {
      for (const blob of blobs) {
        const file = await shelves.find(owner, blob)
        if (file && file.releasedAtMs === undefined) await shelves.setReleased(file, this.#disk.ageMs())
      }
    })
  }

  async revive(owner: string, blobs: readonly BlobRef[]): Promise<BlobRef[]> {
    // The scrub passes over released blobs, and an owner may have released one because it was damaged.
    await this.#write(async (shelves) => {
      for (const blob of blobs) {
        const file = await shelves.find(owner, blob)
        if (file?.releasedAtMs !== undefined) await this.#scrubber.judge(owner, blob)
      }
    })
    return this.#change(async (shelves) => {
      const live: BlobRef[] = []
      for (const blob of blobs) {
        const file = await shelves.find(owner, blob)
        if (!file || file.unreadable) continue
        if (file.releasedAtMs !== undefined) await shelves.setReleased(file, undefined)
        if (!file.damaged && shelves.isDurable(file)) live.push({ kind: blob.kind, id: blob.id })
      }
      return live
    })
  }

  async usage(): Promise<StoreUsage> {
    try {
      const { tallies, freeBytes } = await this.#spaceOf(await this.#disk.forWriting())
      this.#announce({})
      return usageOf(tallies, this.#options.offerBytes(), freeBytes)
    } catch (error) {
      if (!(error instanceof Ailment)) throw error
      const { advice: problem, code: problemCode } = error
      this.#announce({ problem })
      return { ...usageOf(this.#disk.tallies, 0, 0), problem, problemCode }
    }
  }

  async expire(): Promise<void> {
    try {
      const isWaiting = await this.#change(async (shelves) => {
        const released = shelves.released()
        await shelves.remove(released.filter((file) => this.#keptForMs(file) === 0))
        return released.length > 0
      })
      if (isWaiting) await this.#disk.saveMarker()
    } catch (error) {
      if (!(error instanceof Ailment)) throw error
    }
  }

  async scrub(budgetBytes: number, signal: AbortSignal): ReturnType<Store['scrub']> {
    try {
      return await this.#scrubber.scrub(budgetBytes, signal)
    } catch (error) {
      if ((await this.#disk.readFailed(error)) instanceof Ailment) return []
      throw error
    }
  }

  purge({ owner, live }: { owner?: string; live?: boolean }): Promise<number> {
    return this.#change((shelves) =>
      shelves.remove(
        live && owner !== undefined
          ? shelves.list(owner)
          : shelves.released().filter((file) => owner === undefined || file.owner === owner),
      ),
    )
  }

  close(): Promise<void> {
    return this.#disk.close()
  }

  #keptForMs({ releasedAtMs = 0 }: BlobFile): number {
    return Math.max(0, releasedAtMs + this.#options.deleteAfterMs() - this.#disk.ageMs())
  }

  async #spaceOf({ tallies }: Shelves): Promise<Space> {
    try {
      return { tallies, freeBytes: await freeBytesAt(this.#disk.root) }
    } catch (error) {
      const explained = await this.#disk.readFailed(error)
      throw isDiskFault(explained) ? unwritable(this.#disk.root, explained) : explained
    }
  }

  #change<T>(task: (shelves: Shelves) => Promise<T>): Promise<T> {
    return this.#write(() => this.#disk.change(task))
  }

  async #write<T>(task: (shelves: Shelves) => Promise<T>): Promise<T> {
    try {
      const result = await task(await this.#disk.forWriting())
      this.#announce()
      return result
    } catch (error) {
      if (error instanceof BrokenBody) throw error.cause
      const explained = await this.#disk.writeFailed(error)
      this.#announce(explained instanceof Ailment ? { problem: explained.advice } : undefined)
      throw explained
    }
  }

  async *#explained<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
    try {
      yield* items
    } catch (error) {
      throw await this.#disk.readFailed(error)
    }
  }

  /** Tells the log and `onChange` what is new. Without an argument, the problem is taken to be as it was. */
  #announce({ problem }: { problem?: string } = this.#told ?? {}): void {
    const { log, onChange } = this.#options
    const before = this.#told
    const sums = JSON.stringify([...this.#disk.tallies])
    this.#told = { problem, sums }
    if (problem !== before?.problem) {
      if (problem) log.error({ path: this.#disk.root }, problem)
      else log.info({ path: this.#disk.root }, 'the store works again')
    }
    if (before && (problem !== before.problem || sums !== before.sums)) onChange?.()
  }
}
