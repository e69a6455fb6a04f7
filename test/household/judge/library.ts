import { blobReader, readEntries, type StoredSnapshot } from '../../support/format-reader.js'

export interface Contents extends StoredSnapshot {
  /** Every chunk that a restore needs, by its number in the library. */
  readonly needs: readonly number[]
  readonly files: ReadonlyMap<string, Buffer>
}

/** What the blobs of one owner hold, by the independent reader. A blob's id fixes its bytes, so each is read once. */
export class Library {
  readonly #reader: ReturnType<typeof blobReader>
  readonly #chunks = new Map<string, { number: number; bytes: Buffer }>()
  readonly #packs = new Map<string, number[]>()

  constructor(recoveryKey: string) {
    this.#reader = blobReader(recoveryKey)
  }

  get chunkCount(): number {
    return this.#chunks.size
  }

  /** Returns the chunks that no earlier pack had. */
  addPack(id: string, pack: Buffer): Buffer[] {
    if (this.#packs.has(id)) return []
    const fresh: Buffer[] = []
    const numbers = [...this.#reader.chunksIn(pack)].map(([chunkId, bytes]) => {
      const chunk = this.#chunks.get(chunkId) ?? { number: this.#chunks.size, bytes }
      if (chunk.bytes === bytes) fresh.push(bytes)
      this.#chunks.set(chunkId, chunk)
      return chunk.number
    })
    this.#packs.set(id, numbers)
    return fresh
  }

  /** None for a blob that is no pack. */
  chunksOf(id: string): readonly number[] {
    return this.#packs.get(id) ?? []
  }

  /** Undefined when it needs a chunk that was in no pack. */
  open(blob: Buffer): Contents | undefined {
    const snapshot = this.#reader.snapshotIn(blob)
    const needs = new Set<number | undefined>()
    const entries = readEntries(snapshot, (id) => {
      needs.add(this.#chunks.get(id)?.number)
      return this.#chunks.get(id)?.bytes ?? Buffer.alloc(0)
    })
    if (needs.has(undefined)) return undefined
    const files = [...entries].flatMap(([path, { type, content }]) =>
      type === 0 ? [[path, content] as const] : [],
    )
    return { ...snapshot, needs: [...needs] as number[], files: new Map(files) }
  }
}
