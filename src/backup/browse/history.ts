import { childPath } from '../files/paths.js'
import { rootOf, type StoredSnapshot } from '../format/snapshot.js'
import { encodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import { BlockCache } from '../repository/block-cache.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'

/** Snapshots are read side by side, and each keeps a block or two of 256 KiB in use. */
const CACHE_BYTES = 40 * 2 ** 20
/** How many snapshots' folders are fetched at once. */
export const READS_AT_ONCE = 8

const ROOT_ATTRIBUTES = encodeAttributes({
  type: 'folder',
  mode: 0o755,
  uid: 0,
  gid: 0,
  mtimeSeconds: 0,
  mtimeNanos: 0,
  passage: true,
})

/** Snapshots that are read as one tree, so that what they share is read once. */
export interface History {
  readonly reader: ChunkReader
  /** Oldest first. Everything else names them by their index here. */
  readonly snapshots: readonly StoredSnapshot[]
  /** Hears of a part of a folder that cannot be read. That part is passed over unless this throws. */
  readonly onMissing: (error: unknown, snapshots: readonly number[]) => void
}

/** What some of the snapshots have at one path. */
export interface Variant {
  readonly entry: TreeEntry
  readonly snapshots: readonly number[]
}

/** A path, across the snapshots that have it. */
export interface Place {
  readonly path: string
  readonly variants: readonly Variant[]
  /** The folder that it is in. `/` has none. */
  readonly parent?: Place
  /** Its name is in one Unicode form in some snapshots and in another in others. `path` has one of them. */
  readonly isRespelt?: boolean
}

/** A folder's content, with all the snapshots that have just that. */
export interface SharedFolder {
  readonly content: Buffer
  readonly snapshots: readonly number[]
}

export function historyReader(repository: Repository, signal: AbortSignal): ChunkReader {
  return new ChunkReader(repository, signal, { cache: new BlockCache(CACHE_BYTES) })
}

export function rootEntry(snapshot: StoredSnapshot): TreeEntry {
  return { name: '', attributes: ROOT_ATTRIBUTES, content: rootOf(snapshot) }
}

export function rootPlace({ snapshots }: History): Place {
  return {
    path: '/',
    variants: snapshots.map((snapshot, at) => ({ entry: rootEntry(snapshot), snapshots: [at] })),
  }
}

/** The distinct folders among a place's variants. */
export function foldersAt({ variants }: Place): SharedFolder[] {
  const folders = new Map<string, { content: Buffer; snapshots: number[] }>()
  for (const { entry, snapshots } of variants) {
    if (typeOf(entry) !== 'folder') continue
    const key = entry.content.toString('latin1')
    if (!folders.has(key)) folders.set(key, { content: entry.content, snapshots: [] })
    folders.get(key)?.snapshots.push(...snapshots)
  }
  return [...folders.values()]
}

export function entryIn({ variants }: Place, snapshot: number): TreeEntry | undefined {
  return variants.find(({ snapshots }) => snapshots.includes(snapshot))?.entry
}

/** The place's path as one of the snapshots that have it spells it. */
export function pathIn(place: Place, snapshot: number): string {
  if (!place.parent || !isSpeltApart(place)) return place.path
  return childPath(pathIn(place.parent, snapshot), (entryIn(place, snapshot) as TreeEntry).name)
}

/** The place's paths, each with some of the snapshots that spell it so. */
export function spellingsOf(place: Place): { path: string; snapshots: readonly number[] }[] {
  return place.variants.flatMap(({ snapshots }) =>
    isSpeltApart(place)
      ? snapshots.map((at) => ({ path: pathIn(place, at), snapshots: [at] }))
      : [{ path: place.path, snapshots }],
  )
}

function isSpeltApart({ isRespelt, parent }: Place): boolean {
  return isRespelt || (parent !== undefined && isSpeltApart(parent))
}

/** The newest snapshot that has the place. */
export function newestWith({ variants }: Place): number {
  return variants.reduce((newest, { snapshots }) => Math.max(newest, ...snapshots), -1)
}
