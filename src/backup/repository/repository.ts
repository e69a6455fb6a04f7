import { join } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import { Turns } from '../../base/turns.js'
import type { BlobKind, BlobRef } from '../../storage/blob.js'
import { Catalog } from '../../storage/catalog.js'
import { checkHash } from '../format/blob-hash.js'
import { ByteReader } from '../format/bytes.js'
import {
  decodeTable,
  type IndexedPack,
  openIndex,
  openPackEnd,
  type PackTable,
  sealIndex,
} from '../format/pack.js'
import { blobId } from '../format/seal.js'
import {
  oldestFirst,
  openSnapshot,
  type SnapshotRecord,
  type StoredSnapshot,
  sealSnapshot,
} from '../format/snapshot.js'
import type { OnArrived } from '../holder.js'
import type { DataKeys } from '../keys.js'
import type { Replicas } from '../replicas.js'
import { type ChunkLocation, ChunkMap } from './chunk-map.js'

/** An index is closed once its tables take this much. */
const INDEX_BYTES = 4 * 2 ** 20

interface RepositoryParts {
  /** Takes the catalog, in `catalog/`, which may be deleted whenever the repository is closed, and scratch files. */
  readonly folder: string
  readonly keys: DataKeys
  readonly replicas: Replicas
}

/** What the snapshots need, encoded, and the ids of the spoilt packs that it takes account of. */
interface SavedNeeds {
  readonly needs: Uint8Array
  readonly spoilt: readonly string[]
}

/** What the owner's blobs mean: its snapshots, and where each chunk is. Any calls may overlap. */
export class Repository {
  readonly folder: string
  readonly keys: DataKeys
  readonly replicas: Replicas
  readonly #catalog: Catalog
  readonly #chunks: ChunkMap
  readonly #indexes = new Map<string, readonly string[]>()
  readonly #snapshots = new Map<string, StoredSnapshot>()
  readonly #turns = new Turns()

  private constructor({ folder, keys, replicas }: RepositoryParts, catalog: Catalog) {
    this.folder = folder
    this.keys = keys
    this.replicas = replicas
    this.#catalog = catalog
    this.#chunks = new ChunkMap(catalog)
  }

  /** Reads only the catalog. */
  static async open(parts: RepositoryParts): Promise<Repository> {
    const repository = new Repository(parts, await Catalog.open(join(parts.folder, 'catalog')))
    await repository.#load()
    return repository
  }

  /** Oldest first, as of the last `sync`. */
  snapshots(): StoredSnapshot[] {
    return [...this.#snapshots.values()].sort(oldestFirst)
  }

  /** A known snapshot as it was sealed. */
  snapshotBlob(id: string): Uint8Array | undefined {
    return this.#catalog.get(`snapshot/${id}`)
  }

  /** The packs that each index names. */
  get indexes(): ReadonlyMap<string, readonly string[]> {
    return this.#indexes
  }

  /** The size of each pack whose table is known. Some may be in no index, and some may have no copy. */
  get packs(): ReadonlyMap<string, number> {
    return this.#chunks.packs
  }

  /** Undefined for an unknown pack, or when the catalog is damaged, which the next `sync` mends. */
  table(packId: string): PackTable | undefined {
    const pack = this.#chunks.pack(packId)
    return pack && decodeTable(pack.table)
  }

  /** Every known place of a chunk, with or without a copy. Before calling a chunk lost, `reread`. */
  locate(chunkId: string): ChunkLocation[] {
    const locations = this.#chunks.locate(chunkId)
    return locations.filter(
      ({ pack, blockOffset }) => !this.replicas.spoiltBlocks(pack).includes(blockOffset),
    )
  }

  isAnyInReach(locations: readonly ChunkLocation[]): boolean {
    return locations.some(({ pack }) => this.#isInReach('pack', pack))
  }

  /** True until a `sync` has been able to build the catalog anew. */
  get lacksCatalog(): boolean {
    return this.#catalog.damaged
  }

  /** Rises when some known chunk gets one more place. */
  get repeats(): number {
    return this.#chunks.repeats
  }

  /** What was last given to `saveNeeds`, unless the catalog has been lost since. */
  savedNeeds(): SavedNeeds | undefined {
    const needs = this.#catalog.get('needs')
    return needs && { needs, spoilt: this.#catalog.get('spoilt')?.toString('hex').match(/.{64}/g) ?? [] }
  }

  saveNeeds({ needs, spoilt }: SavedNeeds): Promise<void> {
    return this.#turns.take(() =>
      this.#catalog.write([
        ['needs', needs],
        ['spoilt', Buffer.from(spoilt.join(''), 'hex')],
      ]),
    )
  }

  /**
   * Brings the catalog in line with the listed indexes and snapshots, and rebuilds it if it is damaged. Silent
   * on the network when nothing is new. Passes over what cannot be read, and fails with 'newer-format'.
   */
  sync(signal: AbortSignal): Promise<void> {
    return this.#turns.take(() => this.#sync(false, signal))
  }

  /** As `sync`, but takes nothing in the catalog on trust, and also reads the packs that no index names. */
  reread(signal: AbortSignal): Promise<void> {
    return this.#turns.take(async () => {
      await this.#sync(true, signal)
      await this.#readStrays(signal)
    })
  }

  /** Writes an index for the packs in reach that no index in reach names, such as those of a killed run. */
  async adopt(signal: AbortSignal): Promise<void> {
    await this.#turns.take(() => this.#readStrays(signal))
    const indexed = new Set(
      [...this.#indexes].flatMap(([id, packs]) => (this.#isInReach('index', id) ? packs : [])),
    )
    const strays = [...this.#listed('pack')].filter(
      (id) => !indexed.has(id) && this.#isInReach('pack', id) && this.#chunks.pack(id),
    )
    await this.saveIndexes(strays, signal)
  }

  /** A whole blob that matches its id. */
  loadBlob(blob: BlobRef, signal: AbortSignal): Promise<Uint8Array> {
    return this.replicas.load(blob, undefined, (bytes) => checkHash(blob, bytes), signal)
  }

  async savePack(
    pack: IndexedPack,
    bytes: Uint8Array,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<void> {
    await this.replicas.save({ kind: 'pack', id: pack.id }, bytes, signal, onArrived)
    await this.#turns.take(() => this.#chunks.add(pack))
  }

  /** Writes new indexes that name these known packs, and returns their ids. */
  async saveIndexes(packIds: readonly string[], signal: AbortSignal): Promise<string[]> {
    const ids: string[] = []
    for (let next = 0; next < packIds.length; ) {
      const packs: IndexedPack[] = []
      for (let sizeBytes = 0; next < packIds.length && sizeBytes < INDEX_BYTES; next++) {
        const pack = this.#chunks.pack(packIds[next])
        if (!pack)
          throw new KithError('damaged-catalog', 'The catalog is damaged. Try again, which rebuilds it.')
        packs.push(pack)
        sizeBytes += pack.table.length
      }
      const bytes = sealIndex(this.keys, packs)
      const id = blobId(bytes)
      await this.replicas.save({ kind: 'index', id }, bytes, signal)
      await this.#turns.take(() => this.#addIndex(id, packs))
      ids.push(id)
    }
    return ids
  }

  /** `beforeSending` is told the snapshot's id. */
  async saveSnapshot(
    record: SnapshotRecord,
    signal: AbortSignal,
    beforeSending?: (id: string) => Promise<void>,
  ): Promise<string> {
    const bytes = sealSnapshot(this.keys, record)
    const id = blobId(bytes)
    await beforeSending?.(id)
    await this.replicas.save({ kind: 'snapshot', id }, bytes, signal)
    await this.#turns.take(() => this.#addSnapshot(id, bytes))
    return id
  }

  close(): Promise<void> {
    return this.#turns.take(() => this.#catalog.close())
  }

  async #load(): Promise<void> {
    await this.#chunks.load()
    for await (const [id, value] of this.#catalog.entries('index/')) {
      const packs = new ByteReader(value).all((reader) => reader.id())
      if (packs.every((pack) => this.packs.has(pack))) this.#indexes.set(id, packs)
    }
    for await (const [id, blob] of this.#catalog.entries('snapshot/')) {
      try {
        this.#snapshots.set(id, openSnapshot(this.keys, id, blob))
      } catch {
        this.#catalog.damaged = true
      }
    }
  }

  async #sync(again: boolean, signal: AbortSignal): Promise<void> {
    if (this.#catalog.damaged) {
      for (const id of this.packs.keys()) this.#chunks.forget(id)
      for (const known of [this.#indexes, this.#snapshots]) known.clear()
      await this.#catalog.clear()
    }
    const fresh = (kind: BlobKind, known: ReadonlyMap<string, unknown>): BlobRef[] =>
      this.replicas.list(kind).filter(({ id }) => again || !known.has(id))
    // Listed before the indexes: a snapshot is written after them, so it never shows without them.
    const snapshots = fresh('snapshot', this.#snapshots)
    const blobs = [...fresh('index', this.#indexes), ...snapshots]
    await this.#readEach(blobs, signal, async ({ kind, id }, bytes) => {
      if (kind === 'snapshot') return this.#addSnapshot(id, bytes)
      const packs = openIndex(this.keys, bytes)
      for (const pack of packs) if (again || !this.packs.has(pack.id)) await this.#chunks.add(pack)
      return this.#addIndex(id, packs)
    })
    await this.#dropUnlisted()
  }

  async #dropUnlisted(): Promise<void> {
    for (const kind of ['snapshot', 'index'] as const) {
      const known = kind === 'index' ? this.#indexes : this.#snapshots
      const listed = this.#listed(kind)
      const gone = [...known.keys()].filter((id) => !listed.has(id))
      for (const id of gone) known.delete(id)
      await this.#catalog.write(gone.map((id) => [`${kind}/${id}`]))
    }
    const wanted = this.#listed('pack')
    for (const packs of this.#indexes.values()) for (const id of packs) wanted.add(id)
    for (const id of this.packs.keys()) if (!wanted.has(id)) await this.#chunks.remove(id)
  }

  /** The whole pack is read, since only its id proves that the table is its own. */
  #readStrays(signal: AbortSignal): Promise<void> {
    const strays = this.replicas.list('pack').filter(({ id }) => !this.packs.has(id))
    return this.#readEach(strays, signal, ({ id }, bytes) =>
      this.#chunks.add({ id, sizeBytes: bytes.length, table: openPackEnd(this.keys, bytes) }),
    )
  }

  async #readEach(
    blobs: readonly BlobRef[],
    signal: AbortSignal,
    take: (blob: BlobRef, bytes: Uint8Array) => Promise<void>,
  ): Promise<void> {
    for (const { kind, id } of blobs) {
      const blob = { kind, id }
      try {
        await take(blob, await this.loadBlob(blob, signal))
      } catch (error) {
        signal.throwIfAborted()
        const code = codeOf(error)
        if (code === 'newer-format' || code === 'catalog-unwritable') throw error
      }
    }
  }

  async #addIndex(id: string, packs: readonly IndexedPack[]): Promise<void> {
    const packIds = packs.map((pack) => pack.id)
    await this.#catalog.write([[`index/${id}`, Buffer.from(packIds.join(''), 'hex')]])
    this.#indexes.set(id, packIds)
  }

  async #addSnapshot(id: string, blob: Uint8Array): Promise<void> {
    this.#snapshots.set(id, openSnapshot(this.keys, id, blob))
    await this.#catalog.write([[`snapshot/${id}`, blob]])
  }

  #listed(kind: BlobKind): Set<string> {
    return new Set(this.replicas.list(kind).map(({ id }) => id))
  }

  #isInReach(kind: BlobKind, id: string): boolean {
    return this.replicas.isInReach({ kind, id })
  }
}
