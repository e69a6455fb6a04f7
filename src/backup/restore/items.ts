import type { Found } from '../browse/find-entry.js'
import { childPath } from '../files/paths.js'
import { decodePieces, lengthOf } from '../format/content.js'
import { type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import type { Prepared } from './make-folders.js'

/** A batch is written, synced and named as one. */
const BATCH_ITEMS = 4096
const BATCH_BYTES = 256 * 2 ** 20

export interface Item {
  /** In the snapshot. */
  readonly path: string
  readonly entry: TreeEntry
  readonly isFolder: boolean
  /** It only leads to what was asked for. */
  readonly above: boolean
  readonly size: number
  prepared?: Prepared
}

export interface Batch {
  /** In the order of the walk. */
  readonly items: Item[]
  /** The folders that end in this batch, the inner ones first. */
  readonly complete: Item[]
  readonly isLast?: boolean
}

/** Everything at and below an entry, after the folders that lead to it. */
export async function* batchesBelow(
  reader: ChunkReader,
  found: Found,
  onMissing: (folder: string, error: unknown) => void,
): AsyncGenerator<Batch> {
  let batch: Batch = { items: [], complete: [] }
  let batchBytes = 0

  function add(path: string, entry: TreeEntry, above = false): Item {
    const isFolder = typeOf(entry) === 'folder'
    const item = { path, entry, isFolder, above, size: isFolder ? 0 : lengthOf(decodePieces(entry.content)) }
    // The target stands for `/`, and stays as it is.
    if (path !== '/') batch.items.push(item)
    batchBytes += item.size
    return item
  }

  async function* walk(folder: Item): AsyncGenerator<Batch> {
    for await (const entries of reader.folder(folder.entry.content, (error) =>
      onMissing(folder.path, error),
    )) {
      for (const entry of entries) {
        if (batch.items.length >= BATCH_ITEMS || batchBytes >= BATCH_BYTES) {
          yield batch
          batch = { items: [], complete: [] }
          batchBytes = 0
        }
        const item = add(childPath(folder.path, entry.name), entry)
        if (item.isFolder) yield* walk(item)
      }
    }
    batch.complete.push(folder)
  }

  const lead = ({ parent }: Found): Item[] =>
    parent ? [...lead(parent), add(parent.path, parent.entry, true)] : []
  const above = lead(found)
  const top = add(found.path, found.entry)
  if (top.isFolder) yield* walk(top)
  batch.complete.push(...above.reverse())
  yield { ...batch, isLast: true }
}

/** The size of the files at and below an entry, or undefined when the walk is stopped. */
export async function bytesBelow(
  reader: ChunkReader,
  found: Found,
  signal: AbortSignal,
): Promise<number | undefined> {
  let bytes = 0
  try {
    for await (const { items } of batchesBelow(reader, found, () => {})) {
      signal.throwIfAborted()
      for (const { size } of items) bytes += size
    }
    return bytes
  } catch {
    return undefined
  }
}
