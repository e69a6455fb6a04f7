import { sideBySide } from '../../base/side-by-side.js'
import { childPath } from '../files/paths.js'
import { decodeEntries, type TreeEntry } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import {
  foldersAt,
  type History,
  type Place,
  READS_AT_ONCE,
  type SharedFolder,
  type Variant,
} from './history.js'

/** So many chunks at and around a hint are tried before the rest is halved. */
const PROBES_NEAR_HINT = 3

/** The number of the chunk where a name was in another snapshot's folder. It is seldom far off. */
interface Hint {
  at?: number
}

/** One name in a folder, across the snapshots. */
export async function childNamed(history: History, parent: Place, name: string): Promise<Place | undefined> {
  const variants: Variant[] = []
  const hint: Hint = {}
  const look = async ({ content, snapshots }: SharedFolder): Promise<void> => {
    try {
      const entry = await lookUp(history.reader, content, name, hint)
      if (entry) variants.push({ entry, snapshots })
    } catch (error) {
      history.reader.signal.throwIfAborted()
      history.onMissing(error, snapshots)
    }
  }
  const [first, ...rest] = foldersAt(parent)
  if (first) await look(first)
  await sideBySide(rest, look, READS_AT_ONCE)
  return variants.length > 0 ? { path: childPath(parent.path, name), variants, parent } : undefined
}

/** Reads only a few chunks of a large folder. One that is lost fails the search only if the name may be in it. */
export async function lookUp(
  reader: ChunkReader,
  folder: Uint8Array,
  name: string,
  hint: Hint = {},
): Promise<TreeEntry | undefined> {
  const lost: unknown[] = []
  const ids: string[] = []
  try {
    for await (const id of reader.folderChunks(folder)) ids.push(id)
  } catch (error) {
    lost.push(error)
  }
  for (let low = 0, high = ids.length - 1, probes = 0; low <= high; probes++) {
    const guess = probes < PROBES_NEAR_HINT ? hint.at : undefined
    const at = Math.min(high, Math.max(low, guess ?? (low + high) >> 1))
    let entries: TreeEntry[] = []
    try {
      entries = decodeEntries(await reader.chunk(ids[at]))
    } catch (error) {
      reader.signal.throwIfAborted()
      lost.push(error)
    }
    if (entries.length === 0) {
      ids.splice(at, 1)
      high--
    } else if (name < entries[0].name) high = at - 1
    else if (name > entries[entries.length - 1].name) low = at + 1
    else {
      hint.at = at
      return entries.find((entry) => entry.name === name)
    }
  }
  if (lost.length > 0) throw lost[0]
  return undefined
}
