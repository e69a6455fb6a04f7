import { rename, unlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { BlobRef } from '../blob.js'
import { ifPresent, isDiskFull } from '../durable.js'
import { ignoreDiskFault, isDiskFault, isUnreadable } from './faults.js'
import { Folders } from './folders.js'
import { type BlobFile, filesOf, keyOf, ownersIn, pathOf, sizeOf } from './layout.js'
import { count, emptyTally, type Tally } from './tally.js'

/**
 * The blob files of a store and their sums. Only released and damaged files are held in memory, since a live
 * file's path follows from its id. Changes must not overlap.
 */
export class Shelves {
  readonly tallies = new Map<string, Tally>()
  readonly #root: string
  readonly #log: Log
  /** `path` is set where the disk refused the name that goes with the file's state. */
  readonly #aside = new Map<string, { file: BlobFile; path?: string }>()
  readonly #folders: Folders
  /** The keys of new files whose names are not known to be synced. They are no copies, and are not listed. */
  readonly #unsure = new Set<string>()
  readonly #warnedOf = new Set<string>()
  #changes = 0

  constructor(root: string, log: Log) {
    this.#root = root
    this.#log = log
    this.#folders = new Folders(root)
  }

  async scan(): Promise<void> {
    for (const owner of await ownersIn(this.#root, this.#warn)) {
      for await (const files of filesOf(this.#root, owner, { onUnreadable: this.#warn })) {
        for (const file of files) {
          // A crash can leave two names for one blob. The live one sorts first, and is the one to keep.
          const twin = isAside(file) && (await this.find(owner, file))
          if (twin && !twin.unreadable) await unlink(pathOf(this.#root, file)).catch(ignoreDiskFault)
          else this.#enter(file)
        }
        // A process that was killed may have left names that are visible and not yet durable.
        this.#folders.touch(dirname(pathOf(this.#root, files[0])))
      }
    }
    await this.sync().catch(ignoreDiskFault)
  }

  pathOf(owner: string, { kind, id }: BlobRef): string {
    const aside = this.#aside.get(keyOf(owner, { kind, id }))
    return aside?.path ?? pathOf(this.#root, aside?.file ?? { owner, kind, id })
  }

  async find(owner: string, blob: BlobRef): Promise<BlobFile | undefined> {
    const aside = this.#aside.get(keyOf(owner, blob))?.file
    const found = await sizeOf(this.pathOf(owner, blob))
    if (!found) return undefined
    const sizeBytes = found.unreadable ? (aside?.sizeBytes ?? 0) : found.sizeBytes
    return { ...aside, owner, kind: blob.kind, id: blob.id, sizeBytes, unreadable: found.unreadable }
  }

  /** A file that was found on the disk, with the state that its name may lag behind. */
  withState(found: BlobFile): BlobFile {
    const aside = this.#aside.get(keyOf(found.owner, found))?.file
    return aside ? { ...found, damaged: aside.damaged, releasedAtMs: aside.releasedAtMs } : found
  }

  isDurable(file: BlobFile): boolean {
    return this.#unsure.size === 0 || !this.#unsure.has(keyOf(file.owner, file))
  }

  released(): BlobFile[] {
    return [...this.#aside.values()].map(({ file }) => file).filter((file) => file.releasedAtMs !== undefined)
  }

  /** Reads the disk, and so also corrects the sums for files that were removed by hand. */
  async *list(owner: string): AsyncGenerator<BlobFile> {
    const changesBefore = this.#changes
    const tally = emptyTally()
    for await (const files of filesOf(this.#root, owner, { onUnreadable: this.#warn })) {
      await this.#folders.syncMeanwhile()
      for (const [index, found] of files.entries()) {
        // A second name that could not be removed sorts after the one that counts.
        if (found.id === files[index - 1]?.id) continue
        const file = this.withState(found)
        count(tally, file, 1)
        if (this.isDurable(file)) yield file
      }
    }
    if (this.#changes !== changesBefore) return
    if (tally.blobs > 0) this.tallies.set(owner, tally)
    else this.tallies.delete(owner)
  }

  /** Gives a synced draft its name, in place of any file that the blob had. `onCounted` comes as it enters the sums. */
  async add(draft: string, file: BlobFile, onCounted: () => void): Promise<void> {
    const key = keyOf(file.owner, file)
    const old = await this.find(file.owner, file)
    const oldPath = this.pathOf(file.owner, file)
    const path = pathOf(this.#root, file)
    await this.#folders.make(dirname(path))
    if (!old || isAside(old)) this.#unsure.add(key)
    await this.#move(draft, path).catch((error) => {
      if (old && isAside(old)) this.#unsure.delete(key)
      throw error
    })
    if (old) this.#leave(old)
    this.#enter(file)
    onCounted()
    await this.sync()
    this.#unsure.delete(key)
    if (oldPath !== path) await unlink(oldPath).catch(ignoreDiskFault)
  }

  /** Releases a file at that age of the store, or revives it. Durable after the next `sync`. */
  async setReleased(old: BlobFile, releasedAtMs: number | undefined): Promise<void> {
    // A full disk can refuse even a longer name, and so can a file that is past reading.
    const isExcused = (error: unknown): boolean => isDiskFull(error) || old.unreadable === true
    await this.#change(old, { ...old, releasedAtMs }, isExcused)
  }

  /** Works on a disk that takes no writes, too. Returns whether the disk took it. */
  async mark(old: BlobFile, damaged: boolean): Promise<boolean> {
    try {
      const isRenamed = await this.#change(old, { ...old, damaged }, isDiskFault)
      await this.sync()
      return isRenamed
    } catch (error) {
      ignoreDiskFault(error)
      return false
    }
  }

  /** Gives files the names that the disk refused before. */
  async catchUp(): Promise<void> {
    for (const { file, path } of [...this.#aside.values()]) {
      if (path) await this.mark(file, file.damaged === true)
    }
  }

  /** Returns the bytes freed. A file that cannot be deleted stays, and does not keep the others. */
  async remove(files: Iterable<BlobFile> | AsyncIterable<BlobFile>): Promise<number> {
    let freedBytes = 0
    for await (const file of files) {
      const path = this.pathOf(file.owner, file)
      try {
        await ifPresent(unlink(path))
        this.#leave(file)
        freedBytes += file.sizeBytes
      } catch (error) {
        if (!isUnreadable(error)) throw error
        this.#warn(path, error)
      }
    }
    return freedBytes
  }

  sync(): Promise<void> {
    return this.#folders.sync()
  }

  /** Where a refusal is excused, the new state lives in memory, and a restart only undoes it. */
  async #change(old: BlobFile, file: BlobFile, isExcused: (error: unknown) => boolean): Promise<boolean> {
    const from = this.pathOf(old.owner, old)
    const to = pathOf(this.#root, file)
    let stuckAt: string | undefined
    try {
      if (from !== to) await this.#move(from, to)
    } catch (error) {
      if (!isExcused(error) || !isAside(file)) throw error
      stuckAt = from
    }
    this.#leave(old)
    this.#enter(file, stuckAt)
    return stuckAt === undefined
  }

  async #move(from: string, to: string): Promise<void> {
    this.#changes++
    this.#folders.touch(dirname(to))
    await rename(from, to)
    this.#changes++
    this.#folders.touch(dirname(to))
  }

  readonly #warn = (path: string, error: unknown): void => {
    if (this.#warnedOf.has(path)) return
    this.#warnedOf.add(path)
    this.#log.warn({ path, cause: codeOf(error) }, 'a part of the store is passed over: check its disk')
  }

  #enter(file: BlobFile, path?: string): void {
    if (isAside(file)) this.#aside.set(keyOf(file.owner, file), { file, path })
    else this.#aside.delete(keyOf(file.owner, file))
    this.#count(file, 1)
  }

  #leave(file: BlobFile): void {
    const counted = this.#aside.get(keyOf(file.owner, file))?.file ?? file
    this.#aside.delete(keyOf(file.owner, file))
    this.#count(counted, -1)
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
