import type { Block } from '../format/pack.js'
import { chunkId } from '../format/seal.js'
import { type PackEvents, type PackTarget, PackWriter, TABLE_FRAME_BYTES } from '../repository/pack-writer.js'
import type { Repository } from '../repository/repository.js'

/** Decides which chunks of one backup are new, and remembers the packs that the others are in. */
export class ChunkSink {
  readonly writer: PackWriter
  /** What a dry sink's indexes would have taken. */
  indexBytes = 0
  /** Of the new chunks, before compression, how much has not reached the holders. A dry sink has none. */
  unsentBytes = 0
  /** Called when that has fallen. */
  onArrived?: () => void
  readonly #repository: Repository
  readonly #isDry: boolean
  /** As of the start, so that a link that drops for a moment does not have everything sent again. */
  readonly #inReach = new Set<string>()
  readonly #spoiltAtStart = new Set<string>()
  readonly #groups = new Map<string, string[]>()
  /** On their way to a pack, and so not yet in the catalog. */
  readonly #claimed = new Set<string | number>()

  /** A dry sink packs as usual, and sends nothing. */
  constructor(repository: Repository, signal: AbortSignal, mode: 'dry' | Pick<PackEvents, 'onStart'>) {
    this.#repository = repository
    this.#isDry = mode === 'dry'
    const { replicas } = repository
    for (const pack of replicas.list('pack')) {
      if (replicas.isInReach(pack)) this.#inReach.add(pack.id)
      if (replicas.spoiltBlocks(pack.id).length > 0) this.#spoiltAtStart.add(pack.id)
    }
    const onSaved: PackEvents['onSaved'] = (pack, blocks) => {
      this.#inReach.add(pack)
      this.#groups.set(pack, [pack])
      for (const { chunks } of blocks) for (const { id } of chunks) this.#claimed.delete(id)
    }
    this.writer =
      mode === 'dry'
        ? new PackWriter(this.#nowhere(), signal)
        : new PackWriter(repository, signal, {
            ...mode,
            onSaved,
            onSending: (...pack) => this.#follow(...pack),
          })
  }

  /** A chunk that no online holder has does not count, so that the backup takes it from the source again. */
  has(id: string): boolean {
    if (this.#claimed.has(this.#keyOf(id))) return true
    const packs = this.#repository.locate(id).map(({ pack }) => pack)
    if (!packs.some((pack) => this.#inReach.has(pack))) return false
    this.#groups.set(packs.length === 1 ? packs[0] : packs.join(), packs)
    return true
  }

  /** True when the chunk is new. The caller must then give it to the writer. */
  claim(id: string, length: number): boolean {
    if (this.has(id)) return false
    this.#claimed.add(this.#keyOf(id))
    if (!this.#isDry) this.unsentBytes += length
    return true
  }

  /** Stores a chunk of a folder or a list, and returns its id. */
  addTree(bytes: Uint8Array): string {
    const id = chunkId(this.#repository.keys, bytes)
    if (this.claim(id, bytes.length)) this.writer.addChunk('tree', id, bytes)
    return id
  }

  /**
   * What this backup needs of the stored packs: any one of each group. A pack that has been found spoilt since the
   * start is left out, because the chunks that were counted on may be the ones that do not open.
   */
  groups(): string[][] {
    const isAsCounted = (id: string): boolean =>
      this.#spoiltAtStart.has(id) || this.#repository.replicas.spoiltBlocks(id).length === 0
    return Array.from(this.#groups.values(), (packs) => packs.filter(isAsCounted))
  }

  #follow(blocks: readonly Block[], sizeBytes: number): (arrivedBytes: number) => void {
    let plainBytes = 0
    for (const { chunks } of blocks) for (const { length } of chunks) plainBytes += length
    let counted = 0
    return (arrivedBytes) => {
      const more = Math.floor(plainBytes * (arrivedBytes / sizeBytes)) - counted
      if (more <= 0) return
      counted += more
      this.unsentBytes -= more
      this.onArrived?.()
    }
  }

  /** A dry sink must remember every new chunk, and 52 bits of each are enough to count by. */
  #keyOf(id: string): string | number {
    return this.#isDry ? Number.parseInt(id.slice(0, 13), 16) : id
  }

  #nowhere(): PackTarget {
    const repository = this.#repository
    return {
      keys: repository.keys,
      loadBlob: (blob, signal) => repository.loadBlob(blob, signal),
      savePack: async ({ table }) => {
        this.indexBytes += table.length + TABLE_FRAME_BYTES
      },
      saveIndexes: async () => [],
    }
  }
}
