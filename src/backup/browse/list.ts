import type { Work } from '../../base/work.js'
import { childPath, pathToText } from '../files/paths.js'
import { decodePieces, lengthOf } from '../format/content.js'
import { decodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import type { Entry } from '../vault.js'
import { findEntries, namedSnapshot } from './find-entry.js'

/** The most that a Date holds. */
const MAX_TIME_MS = 8.64e15

/** What lies at and below a path; with `shallow`, only a folder's own entries. */
export async function* list(
  repository: Repository,
  request: { snapshot: string; path?: string; shallow?: boolean },
  { signal }: Work,
): AsyncGenerator<Entry> {
  const snapshot = await namedSnapshot(repository, request.snapshot, signal)
  const reader = new ChunkReader(repository, signal)
  for (const { path, entry } of await findEntries(reader, snapshot, request.path)) {
    const isFolder = typeOf(entry) === 'folder'
    if (path !== '/' && !(isFolder && request.shallow)) yield toEntry(path, entry, snapshot.startMs)
    if (!isFolder) continue
    for await (const found of below(reader, path, entry, request.shallow))
      yield toEntry(...found, snapshot.startMs)
  }
}

/** Each folder comes before what is in it. */
export async function* below(
  reader: ChunkReader,
  path: string,
  folder: TreeEntry,
  shallow = false,
): AsyncGenerator<[path: string, entry: TreeEntry]> {
  for await (const entries of reader.folder(folder.content)) {
    for (const entry of entries) {
      const child = childPath(path, entry.name)
      yield [child, entry]
      if (!shallow && typeOf(entry) === 'folder') yield* below(reader, child, entry)
    }
  }
}

export function toEntry(path: string, entry: TreeEntry, snapshotMs: number): Entry {
  const { type, mode, mtimeSeconds, mtimeNanos, target, passage } = decodeAttributes(entry.attributes)
  const timeMs = passage ? snapshotMs : mtimeSeconds * 1000 + Math.floor(mtimeNanos / 1e6)
  return {
    path: pathToText(path),
    type: type === 'block-device' || type === 'character-device' ? 'device' : type,
    size: type === 'file' ? lengthOf(decodePieces(entry.content)) : 0,
    mode,
    mtime: new Date(Math.max(-MAX_TIME_MS, Math.min(MAX_TIME_MS, timeMs))).toISOString(),
    ...(target !== undefined && { target: pathToText(target) }),
  }
}
