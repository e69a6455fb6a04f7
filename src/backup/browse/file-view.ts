import { createHash } from 'node:crypto'
import type { StoredSnapshot } from '../format/snapshot.js'
import { type TreeEntry, typeOf } from '../format/tree.js'
import { BlockCache } from '../repository/block-cache.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import type { FileView, ViewedEntry } from '../vault.js'
import { rootEntry } from './history.js'
import { toEntry } from './list.js'
import { lookUp } from './look-up.js'
import { readRange } from './read-range.js'

/** File managers ask for the same folders again and again, and for one chunk in many small ranges. */
const CACHE_BYTES = 24 * 2 ** 20

/** `patient` gives the signal with which one request waits out a lost link. */
export function openFileView(
  repository: Repository,
  patient: (signal: AbortSignal) => AbortSignal,
): FileView {
  const cache = new BlockCache(CACHE_BYTES)
  return {
    snapshots: () => repository.snapshots().map(({ id, startMs }) => ({ id, startMs })),
    async open(snapshotId, names, signal) {
      const snapshot = repository.snapshots().find(({ id }) => id === snapshotId)
      if (!snapshot) return undefined
      const reader = new ChunkReader(repository, patient(signal), { cache })
      let entry: TreeEntry | undefined = rootEntry(snapshot)
      for (const name of names)
        entry = entry && typeOf(entry) === 'folder' ? await lookUp(reader, entry.content, name) : undefined
      return entry && isShown(entry) ? viewOf(reader, snapshot, entry) : undefined
    },
  }
}

function isShown(entry: TreeEntry): boolean {
  return typeOf(entry) === 'file' || typeOf(entry) === 'folder'
}

function viewOf(reader: ChunkReader, snapshot: StoredSnapshot, entry: TreeEntry): ViewedEntry {
  const { type, size, mtime } = toEntry('', entry, snapshot.startMs)
  const tag = createHash('sha256').update(entry.content).digest('hex').slice(0, 32)
  const both = { name: entry.name, mtimeMs: Date.parse(mtime), tag }
  if (type === 'file')
    return { ...both, size, read: (start, end) => readRange(reader, entry.content, start, end) }
  return {
    ...both,
    async *children() {
      for await (const entries of reader.folder(entry.content))
        yield* entries.filter(isShown).map((child) => viewOf(reader, snapshot, child))
    },
  }
}
