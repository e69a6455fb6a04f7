import type { Found } from '../browse/find-entry.js'
import { childPath } from '../files/paths.js'
import { decodePieces, lengthOf } from '../format/content.js'
import { type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { type Base, type Choice, placeIn } from './destination.js'
import type { Ground } from './make-folders.js'

/** A batch is written, synced and named as one. */
const BATCH_ITEMS = 4096
const BATCH_BYTES = 256 * 2 ** 20

export interface Item {
  /** In the snapshot. */
  readonly path: string
  /** Where it goes. */
  readonly place: string
  readonly base: Base
  readonly entry: TreeEntry
  readonly isFolder: boolean
  /** It only leads to what was asked for. */
  readonly above: boolean
  readonly size: number
  /** What is at its place. Undefined when it was refused. */
  ground: Ground | undefined
  /** The attributes to give it, encoded as a byte string. Empty for a folder that keeps its own. */
  wanted: string
  /** The file whose journal it would be, by its name. */
  database?: Item
  /** It was refused, or could not be written. */
  hasFailed?: boolean
}

export interface Batch {
  /** In the order of the walk. */
  readonly items: Item[]
  /** The folders that end in this batch, the inner ones first. */
  readonly complete: Item[]
  readonly isLast?: boolean
}

/** Everything at and below the chosen entries, each after the folders that lead to it from its base. */
export async function* batchesBelow(
  reader: ChunkReader,
  choices: readonly Choice[],
  onMissing: (folder: string, error: unknown) => void,
): AsyncGenerator<Batch> {
  let batch: Batch = { items: [], complete: [] }
  let batchBytes = 0

  function add(path: string, entry: TreeEntry, base: Base, above = false): Item {
    const isFolder = typeOf(entry) === 'folder'
    const size = isFolder ? 0 : lengthOf(decodePieces(entry.content))
    const item = {
      path,
      place: placeIn(base, path),
      base,
      entry,
      isFolder,
      above,
      size,
      ground: undefined,
      wanted: '',
    }
    // A destination stays as it is.
    if (path !== base.path) batch.items.push(item)
    batchBytes += size
    return item
  }

  const isFull = (): boolean => batch.items.length >= BATCH_ITEMS || batchBytes >= BATCH_BYTES

  function take(): Batch {
    const full = batch
    batch = { items: [], complete: [] }
    batchBytes = 0
    return full
  }

  async function* walk(folder: Item): AsyncGenerator<Batch> {
    for await (const entries of reader.folder(folder.entry.content, (error) =>
      onMissing(folder.path, error),
    )) {
      for (const entry of entries) {
        if (isFull()) yield take()
        const item = add(childPath(folder.path, entry.name), entry, folder.base)
        if (item.isFolder) yield* walk(item)
      }
    }
    batch.complete.push(folder)
  }

  const above: Item[] = []
  for (const { found, base } of choices) {
    if (isFull()) yield take()
    const lead = leadOf(found, base)
    const shared = above.filter(({ path }, at) => path === lead[at]?.path).length
    batch.complete.push(...above.splice(shared).reverse())
    for (const { path, entry } of lead.slice(shared)) above.push(add(path, entry, base, true))
    const top = add(found.path, found.entry, base)
    if (top.isFolder) yield* walk(top)
  }
  batch.complete.push(...above.reverse())
  yield { ...batch, isLast: true }
}

function leadOf({ parent }: Found, base: Base): Found[] {
  return parent && parent.path.length > base.path.length ? [...leadOf(parent, base), parent] : []
}

/** The size of the chosen files, or undefined when the walk is stopped. */
export async function bytesBelow(
  reader: ChunkReader,
  choices: readonly Choice[],
  signal: AbortSignal,
): Promise<number | undefined> {
  let bytes = 0
  try {
    for await (const { items } of batchesBelow(reader, choices, () => {})) {
      signal.throwIfAborted()
      for (const { size } of items) bytes += size
    }
    return bytes
  } catch {
    return undefined
  }
}
