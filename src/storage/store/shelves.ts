import { mkdir, rename, stat, unlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { BlobRef } from '../blob.js'
import { ifPresent, isDiskFull, syncFolder } from '../durable.js'
import { type BlobFile, filesOf, keyOf, ownersIn, pathOf } from './layout.js'

export interface Tally {
  liveBytes: number
  releasedBytes: number
  blobs: number
}

/**
 * The blob files of a store and their sums. Only released and damaged files are held in memory, since a live
 * file's path follows from its id. Changes must not overlap.
 */
export class Shelves {
  readonly tallies = new Map<string, Tally>()
  readonly #root: string
  readonly #aside = new Map<string, { file: BlobFile; path?: string }>()
  readonly #unsynced = new Set<string>()
  /** Folders whose own names are synced, or due to be. */
  readonly #anchored = new Set<string>()
  #changes = 0

  constructor(root: string) {
    this.#root = root
  }

  async scan(): Promise<void> {
    for (const owner of await ownersIn(this.#root)) {
      for await (const files of filesOf(this.#root, owner)) {
        for (const file of files) {
          // A crash can leave two names for one blob. The live one sorts first, and is the one to keep.
          const twin = isAside(file) && (await this.find(owner, file))
          if (twin) await unlink(pathOf(this.#root, file))
          else this.#enter(file)
        }
        // A process that was killed may have left names that are visible and not yet durable.
        const folder = dirname(pathOf(this.#root, files[0]))
        this.#unsynced.add(folder)
        this.#anchor(folder)
      }
    }
    await this.sync()
  }

  pathOf(owner: string, { kind, id }: BlobRef): string {
    const aside = this.#aside.get(keyOf(owner, { kind, id }))
    return aside?.path ?? pathOf(this.#root, aside?.file ?? { owner, kind, id })
  }

  async find(owner: string, blob: BlobRef): Promise<BlobFile | undefined> {
    const aside = this.#aside.get(keyOf(owner, blob))
    const found = await ifPresent(stat(this.pathOf(owner, blob)))
    if (!found) return undefined
    return aside?.file ?? { owner, kind: blob.kind, id: blob.id, sizeBytes: found.size }
  }

  released(): BlobFile[] {
    return [...this.#aside.values()].map(({ file }) => file).filter((file) => file.releasedAtMs !== undefined)
  }

  /** Reads the disk, and so also corrects the sums for files that were removed by hand. */
  async *list(owner: string): AsyncGenerator<BlobFile> {
    const changesBefore = this.#changes
    const tally = emptyTally()
    for await (const files of filesOf(this.#root, owner)) {
      await this.sync()
      for (const found of files) {
        const file = this.#aside.get(keyOf(owner, found))?.file ?? found
        count(tally, file, 1)
        yield file
      }
    }
    if (this.#changes !== changesBefore) return
    if (tally.blobs > 0) this.tallies.set(owner, tally)
    else this.tallies.delete(owner)
  }

  /** Gives a synced draft its name, in place of any file that the blob had. */
  async add(draft: string, file: BlobFile): Promise<void> {
    const old = await this.find(file.owner, file)
    const oldPath = this.pathOf(file.owner, file)
    const path = pathOf(this.#root, file)
    await this.#makeFolder(dirname(path))
    await this.#move(draft, path)
    if (old) this.#leave(old)
    this.#enter(file)
    await this.sync()
    if (oldPath !== path) await ifPresent(unlink(oldPath))
  }

  /** Durable after the next `sync`. */
  async change(old: BlobFile, state: Pick<BlobFile, 'damaged' | 'releasedAtMs'>): Promise<void> {
    const file = { ...old, ...state }
    const from = this.pathOf(old.owner, old)
    let stuckAt: string | undefined
    try {
      await this.#move(from, pathOf(this.#root, file))
    } catch (error) {
      // A full disk can refuse even a longer name. The state then lives in memory, and a restart only undoes it.
      if (!isDiskFull(error) || !isAside(file)) throw error
      stuckAt = from
    }
    this.#leave(old)
    this.#enter(file, stuckAt)
  }

  async remove(file: BlobFile): Promise<void> {
    await ifPresent(unlink(this.pathOf(file.owner, file)))
    this.#leave(file)
  }

  async sync(): Promise<void> {
    for (const folder of [...this.#unsynced]) {
      const changesBefore = this.#changes
      await ifPresent(syncFolder(folder))
      if (this.#changes === changesBefore) this.#unsynced.delete(folder)
    }
  }

  async #makeFolder(path: string): Promise<void> {
    const first = await mkdir(path, { recursive: true, mode: 0o700 })
    for (let made = path; first && made.length >= first.length; made = dirname(made))
      this.#anchored.delete(made)
    this.#anchor(path)
  }

  #anchor(path: string): void {
    for (let folder = path; folder !== this.#root && !this.#anchored.has(folder); folder = dirname(folder)) {
      this.#anchored.add(folder)
      this.#unsynced.add(dirname(folder))
    }
  }

  async #move(from: string, to: string): Promise<void> {
    this.#changes++
    this.#unsynced.add(dirname(to))
    await rename(from, to)
    this.#changes++
    this.#unsynced.add(dirname(to))
  }

  #enter(file: BlobFile, path?: string): void {
    if (isAside(file)) this.#aside.set(keyOf(file.owner, file), { file, path })
    else this.#aside.delete(keyOf(file.owner, file))
    this.#count(file, 1)
  }

  #leave(file: BlobFile): void {
    this.#aside.delete(keyOf(file.owner, file))
    this.#count(file, -1)
  }

  #count(file: BlobFile, sign: 1 | -1): void {
    this.#changes++
    const tally = this.tallies.get(file.owner) ?? emptyTally()
    count(tally, file, sign)
    if (tally.blobs > 0) this.tallies.set(file.owner, tally)
    else this.tallies.delete(file.owner)
  }
}

function isAside(file: BlobFile): boolean {
  return file.damaged === true || file.releasedAtMs !== undefined
}

function emptyTally(): Tally {
  return { liveBytes: 0, releasedBytes: 0, blobs: 0 }
}

function count(tally: Tally, file: BlobFile, sign: 1 | -1): void {
  tally.blobs += sign
  if (file.releasedAtMs === undefined) tally.liveBytes += sign * file.sizeBytes
  else tally.releasedBytes += sign * file.sizeBytes
}
