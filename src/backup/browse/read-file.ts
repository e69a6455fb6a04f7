import { KithError } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import { typeOf } from '../format/tree.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { findEntry, namedSnapshot } from './find-entry.js'
import { readRange } from './read-range.js'

/** A file's verified bytes. */
export async function* readFile(
  repository: Repository,
  request: { snapshot: string; path: string },
  { signal }: Work,
): AsyncGenerator<Uint8Array> {
  const snapshot = await namedSnapshot(repository, request.snapshot, signal)
  const reader = new ChunkReader(repository, signal)
  const { entry } = await findEntry(reader, snapshot, request.path)
  if (typeOf(entry) !== 'file') {
    throw new KithError(
      'not-a-file',
      `${request.path} is a ${typeOf(entry)}, not a file. Use \`kith restore\` for it.`,
    )
  }
  yield* readRange(reader, entry.content)
}
