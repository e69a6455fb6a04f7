import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import { malformed } from '../format/bytes.js'
import { decodePieces, type Leaf, MAX_LIST_DEPTH } from '../format/content.js'
import { cutChunk, unsealBlock } from '../format/pack.js'
import { decodeEntries, type TreeEntry } from '../format/tree.js'
import { OutOfReach } from '../replicas.js'
import { BlockCache } from './block-cache.js'
import type { ChunkLocation } from './chunk-map.js'
import type { Repository } from './repository.js'

const CACHE_BYTES = 8 * 2 ** 20

/** Reads verified chunks one by one, and the files and folders made of them. Make one for each piece of work. */
export class ChunkReader {
  readonly repository: Repository
  readonly signal: AbortSignal
  readonly #blocks: BlockCache
  #reread?: Promise<unknown>

  /** With `trustCatalog`, a chunk that the catalog lacks is missing at once. */
  constructor(
    repository: Repository,
    signal: AbortSignal,
    { trustCatalog = false, cache = new BlockCache(CACHE_BYTES) } = {},
  ) {
    this.#blocks = cache
    this.repository = repository
    this.signal = signal
    if (trustCatalog) this.#reread = Promise.resolve()
  }

  /** As the repository's `locate`, but the first miss has the catalog read again from the holders. */
  async locate(id: string): Promise<ChunkLocation[]> {
    const locations = this.repository.locate(id)
    if (locations.length > 0) return locations
    this.#reread ??= this.repository.reread(this.signal)
    await this.#reread
    return this.repository.locate(id)
  }

  /** Tries every copy of every pack that has the chunk, and then fails with 'missing-chunk'. */
  async chunk(id: string): Promise<Buffer> {
    let cause: unknown
    const locations = await this.locate(id)
    for (const [at, location] of locations.entries()) {
      this.signal.throwIfAborted()
      try {
        return await this.#readAt(id, location, () => this.repository.isAnyInReach(locations.slice(at + 1)))
      } catch (error) {
        if (!(cause instanceof OutOfReach)) cause = error
      }
    }
    this.signal.throwIfAborted()
    if (cause instanceof OutOfReach) {
      const message = `No holder in reach has this data. Try again when ${listed(cause.holders, 'or')} is back online.`
      throw new OutOfReach('missing-chunk', message, cause.holders)
    }
    throw new KithError(
      'missing-chunk',
      'No holder in reach has a sound copy of this data. See `kith status`, and run `kith check`.',
      { cause },
    )
  }

  /** The holes and chunks of a content, in order. `enter` hears of each list, and may skip it. */
  async *leaves(content: Uint8Array, enter?: (listId: string) => boolean, depth = 0): AsyncGenerator<Leaf> {
    if (depth > MAX_LIST_DEPTH) throw malformed('lists are nested too deeply')
    for (const piece of decodePieces(content)) {
      if (piece.kind !== 'list') yield piece
      else if (enter?.(piece.id) ?? true) yield* this.leaves(await this.chunk(piece.id), enter, depth + 1)
    }
  }

  /** The ids of the chunks that hold a folder's entries. */
  async *folderChunks(content: Uint8Array): AsyncGenerator<string> {
    for await (const leaf of this.leaves(content)) {
      if (leaf.kind === 'hole') throw malformed('a folder has a hole')
      yield leaf.id
    }
  }

  /**
   * A folder's entries in the order of their names, a chunk at a time. With `onMissing`, a part that cannot be
   * read is reported there and passed over.
   */
  async *folder(content: Uint8Array, onMissing?: (error: unknown) => void): AsyncGenerator<TreeEntry[]> {
    const missing = (error: unknown): TreeEntry[] => {
      if (!onMissing || this.signal.aborted) throw error
      onMissing(error)
      return []
    }
    let last = ''
    try {
      for await (const id of this.folderChunks(content)) {
        const entries = await this.chunk(id)
          .then((chunk) => decodeEntries(chunk, last))
          .catch(missing)
        last = entries.at(-1)?.name ?? last
        yield entries
      }
    } catch (error) {
      missing(error)
    }
  }

  async #readAt(id: string, location: ChunkLocation, hasOtherPlace: () => boolean): Promise<Buffer> {
    const { keys, replicas } = this.repository
    const { pack, blockOffset, blockLength, offset, length } = location
    const key = `${pack}/${blockOffset}`
    // A copy, so that a chunk in use does not hold its whole block in memory.
    const take = (plain: Buffer): Buffer => {
      const chunk = Buffer.from(cutChunk(keys, plain, offset, { id, length }))
      this.#blocks.keep(key, plain)
      return chunk
    }
    const cached = this.#blocks.get(key)
    if (cached) return take(cached)
    const range = { offset: blockOffset, length: blockLength }
    return replicas.load(
      { kind: 'pack', id: pack },
      range,
      (sealed) => take(unsealBlock(keys, sealed)),
      this.signal,
      { hasOtherPlace },
    )
  }
}
