import { sideBySide } from '../../base/side-by-side.js'
import { childPath } from '../files/paths.js'
import { type Selection, selectEntries } from '../format/tree.js'
import { foldersAt, type History, type Place, READS_AT_ONCE, type Variant } from './history.js'

type Wanted = (name: string, isFolder: boolean) => boolean

/** Where the merge stands in one of the folder's contents. */
interface Cursor {
  readonly ids: AsyncIterator<string>
  readonly snapshots: readonly number[]
  chunk?: OpenChunk
}

/** Cursors that are at the same chunk share it. */
interface OpenChunk extends Selection {
  readonly id: string
  /** How many of its entries have been merged. */
  taken: number
}

/**
 * The wanted entries of a folder across the snapshots, in the order of their names. It holds one chunk of each
 * content at a time, and reads a chunk once however many contents have it.
 */
export async function* childrenOf(history: History, parent: Place, wanted: Wanted): AsyncGenerator<Place> {
  let cursors: Cursor[] = foldersAt(parent).map(({ content, snapshots }) => ({
    ids: history.reader.folderChunks(content),
    snapshots,
  }))
  const open = new Map<string, Promise<OpenChunk>>()

  async function read(id: string): Promise<OpenChunk> {
    return { id, taken: 0, ...selectEntries(await history.reader.chunk(id), wanted) }
  }

  async function advance(cursor: Cursor): Promise<void> {
    while (!cursor.chunk) {
      try {
        const { done, value: id } = await cursor.ids.next()
        if (done) return
        if (!open.has(id)) open.set(id, read(id))
        cursor.chunk = await open.get(id)
      } catch (error) {
        history.reader.signal.throwIfAborted()
        history.onMissing(error, cursor.snapshots)
      }
    }
  }

  for (;;) {
    const behind = cursors.filter(({ chunk }) => !chunk)
    await sideBySide(behind, advance, READS_AT_ONCE)
    cursors = cursors.filter(({ chunk }) => chunk)
    if (cursors.length === 0) return
    const { merged, bound } = mergeOpenChunks(cursors)
    for (const name of [...merged.keys()].sort())
      yield { path: childPath(parent.path, name), variants: merged.get(name) as Variant[], parent }
    for (const cursor of cursors) {
      if (cursor.chunk?.lastName !== bound) continue
      open.delete(cursor.chunk.id)
      cursor.chunk = undefined
    }
  }
}

/** Takes the entries up to the end of the chunk that ends first. No later chunk has any of those names. */
function mergeOpenChunks(cursors: readonly Cursor[]): { merged: Map<string, Variant[]>; bound: string } {
  const chunks = new Map<OpenChunk, number[]>()
  for (const { chunk, snapshots } of cursors as Required<Cursor>[]) {
    if (!chunks.has(chunk)) chunks.set(chunk, [])
    chunks.get(chunk)?.push(...snapshots)
  }
  const [bound] = Array.from(chunks.keys(), ({ lastName }) => lastName).sort()
  const merged = new Map<string, Variant[]>()
  for (const [chunk, snapshots] of chunks) {
    while (chunk.taken < chunk.entries.length && chunk.entries[chunk.taken].name <= bound) {
      const entry = chunk.entries[chunk.taken++]
      if (!merged.has(entry.name)) merged.set(entry.name, [])
      merged.get(entry.name)?.push({ entry, snapshots })
    }
  }
  return { merged, bound }
}
