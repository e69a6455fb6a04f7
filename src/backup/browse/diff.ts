import type { Work } from '../../base/work.js'
import { childPath, pathToText } from '../files/paths.js'
import { rootOf } from '../format/snapshot.js'
import {
  type Attributes,
  decodeAttributes,
  encodeAttributes,
  type TreeEntry,
  typeOf,
} from '../format/tree.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import { FolderCursor } from '../repository/folder-cursor.js'
import type { Repository } from '../repository/repository.js'
import type { Change } from '../vault.js'
import { namedSnapshot } from './find-entry.js'
import { below } from './list.js'

/** Reads only the folders that differ. */
export async function* diff(
  repository: Repository,
  request: { from: string; to: string },
  { signal }: Work,
): AsyncGenerator<Change> {
  const from = await namedSnapshot(repository, request.from, signal)
  const to = await namedSnapshot(repository, request.to, signal)
  yield* diffFolders(new ChunkReader(repository, signal), '/', rootOf(from), rootOf(to))
}

async function* diffFolders(
  reader: ChunkReader,
  folder: string,
  from: Buffer,
  to: Buffer,
): AsyncGenerator<Change> {
  if (from.equals(to)) return
  const cursors = [from, to].map((content) => new FolderCursor(reader.folder(content)))
  for (let least = ''; ; ) {
    const [a, b] = [await cursors[0].seek(least), await cursors[1].seek(least)]
    const name = a && (!b || a.name < b.name) ? a.name : b?.name
    if (name === undefined) return
    yield* diffEntries(
      reader,
      childPath(folder, name),
      a?.name === name ? a : undefined,
      b?.name === name ? b : undefined,
    )
    least = `${name}\0`
  }
}

async function* diffEntries(
  reader: ChunkReader,
  path: string,
  a?: TreeEntry,
  b?: TreeEntry,
): AsyncGenerator<Change> {
  const [wasFolder, isFolder] = [a, b].map((entry) => entry && typeOf(entry) === 'folder')
  const change = a && b ? changeOf(a, b) : a ? 'removed' : 'added'
  if (change) yield { path: pathToText(path), change }
  if (a && b && wasFolder && isFolder) yield* diffFolders(reader, path, a.content, b.content)
  else if (a && wasFolder) yield* allBelow(reader, path, a, 'removed')
  else if (b && isFolder) yield* allBelow(reader, path, b, 'added')
}

async function* allBelow(
  reader: ChunkReader,
  folder: string,
  entry: TreeEntry,
  change: Change['change'],
): AsyncGenerator<Change> {
  for await (const [path] of below(reader, folder, entry)) yield { path: pathToText(path), change }
}

function changeOf(a: TreeEntry, b: TreeEntry): Change['change'] | undefined {
  const sameContent = a.content.equals(b.content)
  if (sameContent && a.attributes.equals(b.attributes)) return undefined
  const [before, after] = [decodeAttributes(a.attributes), decodeAttributes(b.attributes)]
  if (before.type !== after.type || before.target !== after.target) return 'modified'
  if (after.type !== 'folder' && !sameContent) return 'modified'
  if (before.passage || after.passage) return undefined
  return visible(before).equals(visible(after)) ? undefined : 'metadata'
}

/** Without what only tells of the disk, and without a folder's time, which only repeats that an entry changed. */
function visible(attributes: Attributes): Buffer {
  const time = attributes.type === 'folder' && { mtimeSeconds: 0, mtimeNanos: 0 }
  return encodeAttributes({ ...attributes, ...time, stamp: undefined, link: undefined })
}
