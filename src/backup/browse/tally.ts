import { decodePieces, lengthOf } from '../format/content.js'
import { decodeEntries, type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'

/** After so many, the sums that were remembered are dropped. */
const MAX_REMEMBERED = 200_000

/** As a snapshot counts: everything but folders. */
export interface Tally {
  files: number
  bytes: number
}

/** Returns what adds up an entry and all below it. A part of a folder that it has met before is not read again. */
export function tallier(reader: ChunkReader): (entry: TreeEntry) => Promise<Tally> {
  const known = new Map<string, Tally>()

  async function ofChunk(id: string): Promise<Tally> {
    const sum = { files: 0, bytes: 0 }
    for (const entry of decodeEntries(await reader.chunk(id)))
      addTo(sum, typeOf(entry) === 'folder' ? await ofFolder(entry) : ofFile(entry))
    if (known.size >= MAX_REMEMBERED) known.clear()
    known.set(id, sum)
    return sum
  }

  async function ofFolder({ content }: TreeEntry): Promise<Tally> {
    const sum = { files: 0, bytes: 0 }
    for await (const id of reader.folderChunks(content)) addTo(sum, known.get(id) ?? (await ofChunk(id)))
    return sum
  }

  return async (entry) => (typeOf(entry) === 'folder' ? ofFolder(entry) : ofFile(entry))
}

export function addTo(sum: Tally, { files, bytes }: Tally): void {
  sum.files += files
  sum.bytes += bytes
}

function ofFile({ content }: TreeEntry): Tally {
  return { files: 1, bytes: lengthOf(decodePieces(content)) }
}
