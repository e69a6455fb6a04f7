import { posix } from 'node:path'
import { KithError } from '../../base/errors.js'
import { childPath, pathFromText, unescapeName } from '../files/paths.js'
import { rootOf, type StoredSnapshot } from '../format/snapshot.js'
import { encodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { findSnapshot } from '../repository/find-snapshot.js'
import { FolderCursor } from '../repository/folder-cursor.js'
import type { Repository } from '../repository/repository.js'

const ROOT_ATTRIBUTES = encodeAttributes({
  type: 'folder',
  mode: 0o755,
  uid: 0,
  gid: 0,
  mtimeSeconds: 0,
  mtimeNanos: 0,
  passage: true,
})

export interface Found {
  readonly path: string
  readonly entry: TreeEntry
  /** The folder that it is in. `/` has none. */
  readonly parent?: Found
}

export async function namedSnapshot(
  repository: Repository,
  name: string,
  signal: AbortSignal,
): Promise<StoredSnapshot> {
  await repository.sync(signal)
  return findSnapshot(repository.snapshots(), name)
}

/** The entry at a path as people type it or as `ls` prints it. */
export async function findEntry(
  reader: ChunkReader,
  snapshot: StoredSnapshot,
  pathText = '/',
): Promise<Found> {
  let found: Found = {
    path: '/',
    entry: { name: '', attributes: ROOT_ATTRIBUTES, content: rootOf(snapshot) },
  }
  for (const name of pathFromText(posix.resolve('/', pathText)).split('/').filter(Boolean)) {
    const entry = await childOf(reader, found.entry, name)
    if (!entry) {
      const id = snapshot.id.slice(0, 8)
      throw new KithError(
        'no-such-path',
        `${pathText} is not in snapshot ${id}. \`kith ls ${id}\` lists what is.`,
      )
    }
    found = { path: childPath(found.path, entry.name), entry, parent: found }
  }
  return found
}

async function childOf(
  reader: ChunkReader,
  folder: TreeEntry,
  typed: string,
): Promise<TreeEntry | undefined> {
  if (typeOf(folder) !== 'folder') return undefined
  const lost: unknown[] = []
  for (const name of new Set([typed, unescapeName(typed)])) {
    const entry = await new FolderCursor(reader.folder(folder.content, (error) => lost.push(error))).seek(
      name,
    )
    if (entry?.name === name) return entry
  }
  if (lost.length > 0) throw lost[0]
  return undefined
}
