import type { Catalog, CatalogChange } from '../../storage/catalog.js'
import { ByteReader, ByteWriter } from '../format/bytes.js'
import { decodeTable, type IndexedPack, type PackTable } from '../format/pack.js'

/** Of chunks in one write, which holds the event loop while it is prepared. */
const WRITE_BATCH = 2048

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

/** Which packs hold which chunk. Only the list of packs is in memory. One change at a time. */
export class ChunkMap {
  /** Each pack's size in bytes. */
  readonly packs = new Map<string, number>()
  readonly #catalog: Catalog

  constructor(catalog: Catalog) {
    this.#catalog = catalog
  }

  async load(): Promise<void> {
    for await (const [id, size] of this.#catalog.entries('pack/')) this.packs.set(id, Number(size.toString()))
  }

  locate(id: string): ChunkLocation[] {
    const value = this.#catalog.get(id)
    return value ? new ByteReader(value).all(readLocation).filter(({ pack }) => this.packs.has(pack)) : []
  }

  pack(id: string): IndexedPack | undefined {
    const sizeBytes = this.packs.get(id)
    if (sizeBytes === undefined) return undefined
    const table = this.#catalog.get(`table/${id}`)
    if (!table) this.#catalog.damaged = true
    return table && { id, sizeBytes, table }
  }

  async add({ id, sizeBytes, table }: IndexedPack): Promise<void> {
    await this.#rewrite(id, decodeTable(table), true)
    await this.#catalog.write([
      [`table/${id}`, table],
      [`pack/${id}`, Buffer.from(String(sizeBytes))],
    ])
    this.packs.set(id, sizeBytes)
  }

  async remove(id: string): Promise<void> {
    const pack = this.pack(id)
    this.packs.delete(id)
    await this.#catalog.write([[`pack/${id}`], [`table/${id}`]])
    if (pack) await this.#rewrite(id, decodeTable(pack.table), false)
  }

  async #rewrite(pack: string, table: PackTable, present: boolean): Promise<void> {
    let changes: CatalogChange[] = []
    for (const [id, location] of locationsIn(pack, table)) {
      const locations = this.locate(id).filter((other) => other.pack !== pack)
      if (present) locations.push(location)
      changes.push(locations.length > 0 ? [id, encodeLocations(locations)] : [id])
      if (changes.length < WRITE_BATCH) continue
      await this.#catalog.write(changes)
      changes = []
    }
    await this.#catalog.write(changes)
  }
}

function* locationsIn(pack: string, table: PackTable): Generator<[id: string, location: ChunkLocation]> {
  let ordinal = 0
  for (const { offset: blockOffset, length: blockLength, chunks } of table.blocks) {
    let offset = 0
    for (const { id, length } of chunks) {
      yield [id, { pack, ordinal: ordinal++, blockOffset, blockLength, offset, length }]
      offset += length
    }
  }
}

function encodeLocations(locations: readonly ChunkLocation[]): Buffer {
  const writer = new ByteWriter(64)
  for (const { pack, ordinal, blockOffset, blockLength, offset, length } of locations) {
    writer.id(pack).uint(ordinal).uint(blockOffset).uint(blockLength).uint(offset).uint(length)
  }
  return writer.view()
}

function readLocation(reader: ByteReader): ChunkLocation {
  return {
    pack: reader.id(),
    ordinal: reader.uint(),
    blockOffset: reader.uint(),
    blockLength: reader.uint(),
    offset: reader.uint(),
    length: reader.uint(),
  }
}
