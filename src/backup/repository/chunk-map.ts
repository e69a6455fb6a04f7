import type { Catalog, CatalogChange } from '../../storage/catalog.js'
import { decodeTable, type IndexedPack, type PackTable } from '../format/pack.js'
import { PrefixTable } from './prefix-table.js'

/** A chunk's record is its id and four numbers. */
const RECORD_BYTES = 48
const PAGE_CHUNKS = 128
const CACHED_PAGES = 512

export interface ChunkLocation {
  readonly pack: string
  /** The chunk's number in its pack, counted from 0 across the blocks. */
  readonly ordinal: number
  readonly blockOffset: number
  readonly blockLength: number
  /** In the unsealed block. */
  readonly offset: number
  readonly length: number
}

interface Page {
  readonly pack: string
  readonly firstOrdinal: number
}

/**
 * Which packs hold which chunk. The records lie in the catalog in pages, in the order of their pack, and only a
 * prefix of each id is in memory. So a new chunk costs no read, and a run of known ones costs one. One change at a time.
 */
export class ChunkMap {
  /** Each pack's size in bytes. */
  readonly packs = new Map<string, number>()
  /** Rises when a pack is added that repeats a known chunk. */
  repeats = 0
  readonly #catalog: Catalog
  readonly #pages = new Map<number, Page>()
  readonly #pagesOfPack = new Map<string, number[]>()
  readonly #prefixes = new PrefixTable((page) => this.#pages.has(page))
  readonly #cached = new Map<Page, Buffer>()
  readonly #wanted = Buffer.alloc(32)
  #lastPage = 0

  constructor(catalog: Catalog) {
    this.#catalog = catalog
  }

  async load(): Promise<void> {
    for await (const [id, summary] of this.#catalog.entries('pack/')) this.#learn(id, summary)
  }

  locate(id: string): ChunkLocation[] {
    const locations: ChunkLocation[] = []
    this.#wanted.write(id, 'hex')
    for (const number of this.#prefixes.pagesOf(this.#wanted.readUInt32BE())) {
      const page = this.#pages.get(number)
      const location = page && this.#findWanted(page)
      if (location && !locations.some(({ pack }) => pack === location.pack)) locations.push(location)
    }
    return locations
  }

  pack(id: string): IndexedPack | undefined {
    const sizeBytes = this.packs.get(id)
    if (sizeBytes === undefined) return undefined
    const table = this.#require(`table/${id}`)
    return table && { id, sizeBytes, table }
  }

  async add({ id, sizeBytes, table }: IndexedPack): Promise<void> {
    const records = recordsOf(decodeTable(table))
    const count = records.length / RECORD_BYTES
    // The pack's size, and then the prefix of each chunk.
    const summary = Buffer.allocUnsafe(4 + 4 * count)
    summary.writeUInt32BE(sizeBytes)
    const changes: CatalogChange[] = [
      [`table/${id}`, table],
      [`pack/${id}`, summary],
    ]
    for (let ordinal = 0, at = 0; ordinal < count; ordinal++, at += RECORD_BYTES) {
      summary.writeUInt32BE(records.readUInt32BE(at), 4 + 4 * ordinal)
      if (ordinal % PAGE_CHUNKS > 0) continue
      changes.push([
        keyOf({ pack: id, firstOrdinal: ordinal }),
        records.subarray(at, at + PAGE_CHUNKS * RECORD_BYTES),
      ])
    }
    await this.#catalog.write(changes)
    if (!this.packs.has(id) && this.#repeatsChunk(records)) this.repeats++
    this.#learn(id, summary)
  }

  remove(id: string): Promise<void> {
    const pages = this.forget(id).map((page): CatalogChange => [keyOf(page)])
    return this.#catalog.write([[`pack/${id}`], [`table/${id}`], ...pages])
  }

  /** From memory only. */
  forget(id: string): Page[] {
    const numbers = this.#pagesOfPack.get(id) ?? []
    const pages = numbers.flatMap((number) => this.#pages.get(number) ?? [])
    for (const page of pages) this.#cached.delete(page)
    for (const number of numbers) this.#pages.delete(number)
    this.#pagesOfPack.delete(id)
    this.packs.delete(id)
    return pages
  }

  #repeatsChunk(records: Buffer): boolean {
    for (let at = 0; at < records.length; at += RECORD_BYTES) {
      if (this.#prefixes.pagesOf(records.readUInt32BE(at)).length === 0) continue
      if (this.locate(records.toString('hex', at, at + 32)).length > 0) return true
    }
    return false
  }

  #learn(pack: string, summary: Buffer): void {
    if (this.packs.has(pack)) return
    const numbers: number[] = []
    for (let ordinal = 0; 4 + 4 * ordinal < summary.length; ordinal++) {
      if (ordinal % PAGE_CHUNKS === 0) {
        numbers.push(++this.#lastPage)
        this.#pages.set(this.#lastPage, { pack, firstOrdinal: ordinal })
      }
      this.#prefixes.add(summary.readUInt32BE(4 + 4 * ordinal), this.#lastPage)
    }
    this.#pagesOfPack.set(pack, numbers)
    this.packs.set(pack, summary.readUInt32BE())
  }

  #findWanted(page: Page): ChunkLocation | undefined {
    const records = this.#cached.get(page) ?? this.#read(page)
    const at = records?.indexOf(this.#wanted) ?? -1
    if (!records || at % RECORD_BYTES !== 0) return undefined
    return {
      pack: page.pack,
      ordinal: page.firstOrdinal + at / RECORD_BYTES,
      blockOffset: records.readUInt32BE(at + 32),
      blockLength: records.readUInt32BE(at + 36),
      offset: records.readUInt32BE(at + 40),
      length: records.readUInt32BE(at + 44),
    }
  }

  #read(page: Page): Buffer | undefined {
    const records = this.#require(keyOf(page))
    if (this.#cached.size >= CACHED_PAGES) this.#cached.clear()
    if (records) this.#cached.set(page, records)
    return records
  }

  #require(key: string): Buffer | undefined {
    const value = this.#catalog.get(key)
    if (!value) this.#catalog.damaged = true
    return value
  }
}

function keyOf({ pack, firstOrdinal }: Page): string {
  return `chunks/${pack}/${firstOrdinal}`
}

function recordsOf({ blocks }: PackTable): Buffer {
  const records = Buffer.allocUnsafe(
    RECORD_BYTES * blocks.reduce((sum, { chunks }) => sum + chunks.length, 0),
  )
  let at = 0
  for (const block of blocks) {
    let offset = 0
    for (const { id, length } of block.chunks) {
      at += records.write(id, at, 32, 'hex')
      for (const number of [block.offset, block.length, offset, length])
        at = records.writeUInt32BE(number, at)
      offset += length
    }
  }
  return records
}
