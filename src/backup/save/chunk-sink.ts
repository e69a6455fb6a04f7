import { chunkId } from '../format/seal.js'
import { PackWriter } from '../repository/pack-writer.js'
import type { Repository } from '../repository/repository.js'

/** Decides which chunks of one backup are new, and remembers the packs that the others are in. */
export class ChunkSink {
  readonly writer: PackWriter
  readonly #repository: Repository
  /** Of each listed pack, when it was first seen. `copies` asks again at the end. */
  readonly #copies = new Map<string, number>()
  readonly #needed = new Set<string>()
  /** On their way to a pack, and so not yet in the catalog. */
  readonly #claimed = new Set<string>()

  constructor(repository: Repository, signal: AbortSignal) {
    this.#repository = repository
    const { replicas } = repository
    for (const pack of replicas.list('pack')) this.#copies.set(pack.id, replicas.copies(pack))
    this.writer = new PackWriter(repository, signal, (pack, blocks) => {
      this.#copies.set(pack, replicas.copies({ kind: 'pack', id: pack }))
      this.#needed.add(pack)
      for (const { chunks } of blocks) for (const { id } of chunks) this.#claimed.delete(id)
    })
  }

  /** A chunk whose packs have no copy does not count, so that the backup heals it from the source. */
  has(id: string): boolean {
    if (this.#claimed.has(id)) return true
    let best: string | undefined
    let most = 0
    for (const { pack } of this.#repository.locate(id)) {
      const copies = this.#copies.get(pack) ?? 0
      if (copies > most) [best, most] = [pack, copies]
    }
    if (best) this.#needed.add(best)
    return best !== undefined
  }

  /** True when the chunk is new. The caller must then give it to the writer. */
  claim(id: string): boolean {
    if (this.has(id)) return false
    this.#claimed.add(id)
    return true
  }

  /** Stores a chunk of a folder or a list, and returns its id. */
  addTree(bytes: Uint8Array): string {
    const id = chunkId(this.#repository.keys, bytes)
    if (this.claim(id)) this.writer.addChunk('tree', id, bytes)
    return id
  }

  /** The fewest copies of any pack that this backup needs, or of the index that names it. */
  copies(): number {
    const { replicas, indexes } = this.#repository
    const indexCopies = new Map<string, number>()
    for (const [id, packs] of indexes) {
      const copies = replicas.copies({ kind: 'index', id })
      for (const pack of packs) indexCopies.set(pack, Math.max(copies, indexCopies.get(pack) ?? 0))
    }
    let fewest = Number.POSITIVE_INFINITY
    for (const id of this.#needed) {
      fewest = Math.min(fewest, replicas.copies({ kind: 'pack', id }), indexCopies.get(id) ?? 0)
    }
    return fewest
  }
}
