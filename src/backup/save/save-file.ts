import { lengthOf } from '../format/content.js'
import type { Description } from '../scan/describe.js'
import { ContentBuilder } from './builders.js'
import type { ChunkSink } from './chunk-sink.js'
import type { PartQueue } from './part-queue.js'

export const MAX_READINGS = 3
/** A file that changes after this much of it was read is not begun again: it may never hold still. */
export const MAX_REREAD_BYTES = 64 * 2 ** 20

export interface FileParts {
  readonly sink: ChunkSink
  readonly queue: PartQueue
  /** Its parts are read before those of other files. */
  readonly isUrgent?: boolean
  readonly onProblem: (path: string, reason: string) => void
  readonly onRead: (bytes: number, last: boolean) => void
}

export interface SavedFile {
  readonly attributes: Uint8Array
  readonly content: Buffer
  readonly size: number
  /** On an SQLite database that held still while it was read: what it was like then. */
  readonly asDatabase?: Description
}

export interface SavedDatabase {
  readonly path: string
  /** Undefined when it is gone or cannot be read. */
  readonly file: SavedFile | undefined
  readonly journals: { suffix: string; file: SavedFile }[]
}

/** Reads a file, again if it changes meanwhile. Undefined when it is gone or cannot be read. */
export async function saveFile(
  parts: FileParts,
  path: string,
  description: Description,
  reading = 1,
): Promise<SavedFile | undefined> {
  const { attributes, size, stamp, sparse, followed } = description
  const content = new ContentBuilder(parts.sink)
  let changed = false
  let isSqlite = false
  let offset = 0
  for (let last = false; !last; ) {
    const part = await parts.queue.read({ path, offset, size, stamp, sparse, followed }, parts.isUrgent)
    if (!part.leaves) {
      if (part.reason) parts.onProblem(path, part.reason)
      return undefined
    }
    if (part.changedTo && reading < MAX_READINGS && offset < MAX_REREAD_BYTES) {
      if (part.changedTo.problem) parts.onProblem(path, part.changedTo.problem)
      return saveFile(parts, path, part.changedTo, reading + 1)
    }
    for (const leaf of part.leaves) content.add(leaf)
    const length = lengthOf(part.leaves)
    parts.onRead(length, part.last)
    offset += length
    isSqlite ||= part.isSqlite === true
    changed ||= part.changedTo !== undefined
    // A file that keeps growing is not chased.
    last = part.last || (changed && offset > size)
  }
  if (changed) parts.onProblem(path, 'it kept changing while it was read, and was saved as it was found')
  const saved = { attributes, content: content.finish(), size: offset }
  return isSqlite && !changed ? { ...saved, asDatabase: description } : saved
}
