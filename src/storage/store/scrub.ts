import { createHash } from 'node:crypto'
import { codeOf } from '../../base/errors.js'
import type { BlobRef } from '../blob.js'
import type { Store } from '../store.js'
import { piecesOf } from './blob-io.js'
import type { Disk } from './disk.js'
import { type BlobFile, filesOf, keyOf, ownersIn } from './layout.js'
import type { StoreOptions } from './options.js'
import type { Shelves } from './shelves.js'

/** Finds damaged blobs and marks them. It takes the mark off one that reads well again, as after a loose cable. */
export class Scrubber {
  readonly #disk: Disk
  readonly #options: StoreOptions
  /** The keys of files that have been reported, and that are too far gone to be marked. */
  readonly #unmarked = new Set<string>()

  constructor(disk: Disk, options: StoreOptions) {
    this.#disk = disk
    this.#options = options
  }

  async scrub(budgetBytes: number, signal: AbortSignal): ReturnType<Store['scrub']> {
    const disk = this.#disk
    const shelves = await disk.forReading()
    const damaged: { owner: string; blob: BlobRef }[] = []
    let readBytes = 0
    for await (const found of scrubOrder(disk.root, disk.scrubbed)) {
      const file = shelves.withState(found)
      const { owner, kind, id } = file
      const isAsMarked = (await isDamaged(shelves, file, signal)) === (file.damaged === true)
      if (!isAsMarked && (await this.judge(owner, file, signal))) damaged.push({ owner, blob: { kind, id } })
      disk.scrubbed = keyOf(owner, file)
      readBytes += Math.max(file.sizeBytes, 4096)
      if (readBytes >= budgetBytes) break
    }
    if (readBytes > 0) await disk.saveMarker()
    return damaged
  }

  /**
   * Reads a blob again with changes held off, since its owner may have mended it meanwhile, and marks it by what
   * that shows. Returns true for damage that was not known.
   */
  async judge(owner: string, { kind, id }: BlobRef, signal?: AbortSignal): Promise<boolean> {
    const key = keyOf(owner, { kind, id })
    const isNews = await this.#disk.inTurn(async (shelves) => {
      const file = await shelves.find(owner, { kind, id })
      if (!file) return false
      if (file.unreadable) {
        const isKnown = file.damaged || this.#unmarked.has(key)
        this.#unmarked.add(key)
        return !isKnown
      }
      const damaged = await isDamaged(shelves, file, signal)
      if (damaged === undefined || damaged === (file.damaged === true)) return false
      if (!(await shelves.mark(file, damaged))) this.#disk.suspect()
      return damaged
    })
    if (isNews) {
      this.#options.log.warn({ owner, kind, id }, 'a stored blob is damaged')
      this.#options.onDamage?.(owner, { kind, id })
    }
    return isNews
  }
}

/** Every file that is not released, once, from the one after the key `after` round to that key. */
async function* scrubOrder(root: string, after: string): AsyncGenerator<BlobFile> {
  const owners = await ownersIn(root)
  for (const from of after === '' ? [''] : [after, '']) {
    for (const owner of owners) {
      for await (const files of filesOf(root, owner, { after: from })) {
        for (const file of files) {
          if (from !== after && keyOf(owner, file) > after) return
          if (file.releasedAtMs === undefined) yield file
        }
      }
    }
  }
}

/** Undefined when the file has gone meanwhile. It stops at the first bad sector, since each may take seconds. */
async function isDamaged(
  shelves: Shelves,
  file: BlobFile,
  signal?: AbortSignal,
): Promise<boolean | undefined> {
  const hash = createHash('sha256')
  let isUnreadable = false
  const pieces = piecesOf(
    () => shelves.pathOf(file.owner, file),
    { offset: 0, length: file.sizeBytes },
    async () => {
      isUnreadable = true
    },
  )
  try {
    for await (const piece of pieces) {
      signal?.throwIfAborted()
      if (isUnreadable) return true
      hash.update(piece)
    }
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
  return hash.digest('hex') !== file.id
}
