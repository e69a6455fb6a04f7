import { randomUUID } from 'node:crypto'
import { mkdir, rm, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { Clock } from '../base/clock.js'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import type { Log } from '../base/log.js'
import { Turns } from '../base/turns.js'
import { type BlobInfo, type BlobRef, type ByteRange, isBlobSize, MAX_BLOBS } from './blob.js'
import { ifPresent, isDiskFull } from './durable.js'
import { clip, noSuchBlob, piecesOf, receive } from './store/blob-io.js'
import { type BlobFile, keyOf, markerFile, markerPath } from './store/layout.js'
import { isDamaged, scrubOrder } from './store/scrub.js'
import { Shelves } from './store/shelves.js'
import { draftFolder, prepareSite, removeDrafts } from './store/site.js'
import { diskFull, freeBytesAt, offerFull, usageOf } from './store/space.js'
import type { Store, StoreUsage } from './store.js'

const SAVE_MARKER_EVERY_MS = 600_000

export interface StoreOptions {
  readonly path: string
  /** A file outside the store, in which it notes its disk. Without it, an unmounted disk looks like a new store. */
  readonly memoPath?: string
  readonly offerBytes: () => number
  readonly deleteAfterMs: () => number
  readonly clock: Clock
  readonly log: Log
  /** This machine's member id. With it the store is claimed, so that one folder cannot count as two copies. */
  readonly member?: string
  /** The name of another member that is in the circle now. It is asked at each use, since members come and go. */
  readonly memberName?: (id: string) => string | undefined
  /** Called when a read or a scrub finds a blob damaged that was not known to be. */
  readonly onDamage?: (owner: string, blob: BlobRef) => void
  /** Called after the store has changed what `usage` says. */
  readonly onChange?: () => void
}

/** A store whose disk is not mounted opens all the same, says so in `usage`, and works once the disk is back. */
export async function openStore(options: StoreOptions): Promise<Store> {
  const store = new DiskStore(options)
  const { problem } = await store.usage()
  if (problem) options.log.error({ path: options.path }, problem)
  return store
}

class DiskStore implements Store {
  readonly #options: StoreOptions
  readonly #root: string
  readonly #turns = new Turns()
  #shelves: Shelves | undefined
  #arrivingBytes = 0
  #bornAtMs = 0
  #savedAgeMs = 0
  #scrubbed = ''

  constructor(options: StoreOptions) {
    this.#options = options
    this.#root = resolve(options.path)
  }

  async put(owner: string, blob: BlobInfo, body: AsyncIterable<Uint8Array>): Promise<void> {
    const { kind, id, sizeBytes } = blob
    if (!isBlobSize(sizeBytes)) throw new KithError('bad-blob', `A blob cannot have ${sizeBytes} bytes.`)
    const shelves = await this.#ready()
    const [old, freeBytes] = await Promise.all([shelves.find(owner, blob), freeBytesAt(this.#root)])
    this.#checkRoom(shelves, owner, sizeBytes, old, freeBytes)
    this.#arrivingBytes += sizeBytes
    // Each attempt has its own draft, so one that fails late cannot take away what its retry stored.
    const draft = join(draftFolder(this.#root), randomUUID())
    try {
      await mkdir(draftFolder(this.#root), { recursive: true, mode: 0o700 })
      await receive(draft, blob, body)
      await this.#change((now) => now.add(draft, { owner, kind, id, sizeBytes }))
    } catch (error) {
      await rm(draft, { force: true })
      throw isDiskFull(error) ? diskFull() : error
    } finally {
      this.#arrivingBytes -= sizeBytes
    }
  }

  async reserve(_owner: string, bytes: number): ReturnType<Store['reserve']> {
    await this.#ready()
    const { offeredBytes, usedBytes } = await this.usage()
    const freeBytes = Math.max(0, offeredBytes - usedBytes)
    return { granted: bytes <= freeBytes, freeBytes }
  }

  async read(owner: string, blob: BlobRef, range?: ByteRange): ReturnType<Store['read']> {
    const shelves = await this.#ready()
    const file =
      (await shelves.find(owner, blob)) ?? (await this.#turns.take(() => shelves.find(owner, blob)))
    if (!file) throw noSuchBlob(blob)
    const part = clip(range, file.sizeBytes)
    return { length: part.length, body: piecesOf(() => shelves.pathOf(owner, blob), part) }
  }

  async *list(owner: string, { damaged = false } = {}): AsyncGenerator<BlobInfo> {
    for await (const file of (await this.#ready()).list(owner)) {
      const { kind, id, sizeBytes } = file
      if (file.damaged && !damaged) continue
      const wait = file.releasedAtMs !== undefined && { keptForMs: this.#keptForMs(file) }
      yield { kind, id, sizeBytes, ...wait, ...(file.damaged && { damaged: true }) }
    }
  }

  release(owner: string, blobs: readonly BlobRef[]): Promise<void> {
    return this.#change(async (shelves) => {
      for (const blob of blobs) {
        const file = await shelves.find(owner, blob)
        if (file && file.releasedAtMs === undefined)
          await shelves.change(file, { releasedAtMs: this.#ageMs() })
      }
    })
  }

  revive(owner: string, blobs: readonly BlobRef[]): Promise<BlobRef[]> {
    return this.#change(async (shelves) => {
      const live: BlobRef[] = []
      for (const blob of blobs) {
        const file = await shelves.find(owner, blob)
        if (file?.releasedAtMs !== undefined) await shelves.change(file, { releasedAtMs: undefined })
        if (file && !file.damaged) live.push({ kind: blob.kind, id: blob.id })
      }
      return live
    })
  }

  async usage(): Promise<StoreUsage> {
    try {
      const { tallies } = await this.#ready()
      return usageOf(tallies, this.#options.offerBytes(), await freeBytesAt(this.#root))
    } catch (error) {
      if (codeOf(error) !== 'store-missing') throw error
      return { ...usageOf(new Map(), 0, 0), problem: messageOf(error), problemCode: 'store-missing' }
    }
  }

  async expire(): Promise<void> {
    if ((await this.usage()).problem) return
    await this.#change(async (shelves) => {
      const released = shelves.released()
      for (const file of released) if (this.#keptForMs(file) === 0) await shelves.remove(file)
      if (released.length > 0) await this.#saveMarker(SAVE_MARKER_EVERY_MS)
    })
  }

  async scrub(budgetBytes: number, signal: AbortSignal): ReturnType<Store['scrub']> {
    const damaged: { owner: string; blob: BlobRef }[] = []
    if ((await this.usage()).problem) return damaged
    let readBytes = 0
    for await (const { owner, ...blob } of scrubOrder(this.#root, this.#scrubbed)) {
      if (await isDamaged(this.#root, { owner, ...blob }, signal)) {
        // Look again with changes held off: the owner may have mended it meanwhile.
        await this.#change(async (shelves) => {
          const file = await shelves.find(owner, blob)
          if (!file || !(await isDamaged(this.#root, file, signal))) return
          await shelves.change(file, { damaged: true })
          damaged.push({ owner, blob: { kind: blob.kind, id: blob.id } })
          this.#options.onDamage?.(owner, { kind: blob.kind, id: blob.id })
          this.#options.log.warn({ owner, kind: blob.kind, id: blob.id }, 'a stored blob is damaged')
        })
      }
      this.#scrubbed = keyOf(owner, blob)
      readBytes += Math.max(blob.sizeBytes, 4096)
      if (readBytes >= budgetBytes) break
    }
    if (readBytes > 0) await this.#change(() => this.#saveMarker(SAVE_MARKER_EVERY_MS))
    return damaged
  }

  purge({ owner, live }: { owner?: string; live?: boolean }): Promise<number> {
    return this.#change(async (shelves) => {
      const files = live && owner !== undefined ? shelves.list(owner) : shelves.released()
      let freedBytes = 0
      for await (const file of files) {
        if (owner !== undefined && file.owner !== owner) continue
        await shelves.remove(file)
        freedBytes += file.sizeBytes
      }
      return freedBytes
    })
  }

  close(): Promise<void> {
    return this.#turns.take(async () => {
      if (await this.#isThere()) await this.#saveMarker(0)
    })
  }

  #checkRoom(
    shelves: Shelves,
    owner: string,
    sizeBytes: number,
    old: BlobFile | undefined,
    freeBytes: number,
  ): void {
    if (this.#arrivingBytes + sizeBytes > freeBytes) throw diskFull()
    // Mending a copy takes no more of the offer than it has already.
    if (old && old.sizeBytes >= sizeBytes) return
    const offerBytes = this.#options.offerBytes()
    const { usedBytes, releasedBytes } = usageOf(shelves.tallies, offerBytes, freeBytes)
    const wantedBytes = usedBytes + this.#arrivingBytes + sizeBytes - (old?.sizeBytes ?? 0)
    if (wantedBytes > offerBytes || offerBytes === 0) throw offerFull(offerBytes, releasedBytes)
    if ((shelves.tallies.get(owner)?.blobs ?? 0) >= MAX_BLOBS) {
      throw new KithError('no-space', 'The holder has a million blobs of this machine. Run `kith prune`.')
    }
  }

  /** Counts only time on the steady clock while the store is open, so no wall clock can shorten a wait. */
  #ageMs(): number {
    return Math.ceil(this.#options.clock.steadyMs() - this.#bornAtMs)
  }

  #keptForMs({ releasedAtMs = 0 }: BlobFile): number {
    return Math.max(0, releasedAtMs + this.#options.deleteAfterMs() - this.#ageMs())
  }

  /** A marker that is not saved makes waits longer and nothing else, so a failure is only logged. */
  async #saveMarker(unlessWithinMs: number): Promise<void> {
    const ageMs = this.#ageMs()
    if (ageMs - this.#savedAgeMs < unlessWithinMs) return
    this.#savedAgeMs = ageMs
    await markerFile(this.#root)
      .write({ ageMs, scrubbed: this.#scrubbed })
      .catch((error) => this.#options.log.warn({ cause: messageOf(error) }, "the store's age was not saved"))
  }

  async #change<T>(task: (shelves: Shelves) => Promise<T>): Promise<T> {
    const shelves = await this.#ready()
    return this.#turns.take(async () => {
      const result = await task(shelves)
      await shelves.sync()
      this.#options.onChange?.()
      return result
    })
  }

  async #isThere(): Promise<boolean> {
    return this.#shelves !== undefined && (await ifPresent(stat(markerPath(this.#root)))) !== undefined
  }

  /** The folder can be wiped or its disk unplugged at any time, so every call looks. */
  async #ready(): Promise<Shelves> {
    if ((await this.#isThere()) && this.#shelves) return this.#shelves
    return this.#turns.take(async () => {
      if ((await this.#isThere()) && this.#shelves) return this.#shelves
      this.#shelves = undefined
      const { memoPath, log, clock } = this.#options
      const marker = await prepareSite(this.#root, memoPath, log)
      await removeDrafts(this.#root)
      const shelves = new Shelves(this.#root)
      await shelves.scan()
      this.#savedAgeMs = shelves
        .released()
        .reduce((age, file) => Math.max(age, file.releasedAtMs ?? 0), marker.ageMs)
      this.#bornAtMs = clock.steadyMs() - this.#savedAgeMs
      this.#scrubbed = marker.scrubbed
      this.#shelves = shelves
      return shelves
    })
  }
}
