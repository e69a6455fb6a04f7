import { malformed } from '../format/bytes.js'
import { decodePieces, type Leaf, MAX_LIST_DEPTH } from '../format/content.js'
import type { ChunkReader } from '../repository/chunk-reader.js'

const ZEROS_BYTES = 2 ** 20
/** A reader that has taken so many chunks is copying and not seeking, so the next one is fetched ahead. */
const CHUNKS_BEFORE_READING_AHEAD = 3

/** A leaf, and the part of it that is wanted. */
interface Stretch {
  readonly leaf: Leaf
  readonly start: number
  readonly end: number
}

/** The verified bytes of a content from `start` up to `end`. Only the chunks and lists that have them are fetched. */
export async function* readRange(
  reader: ChunkReader,
  content: Uint8Array,
  start = 0,
  end = Infinity,
): AsyncGenerator<Uint8Array> {
  const stretches = stretchesOf(reader, content, start, end, 0)
  const fetchNext = async (): Promise<Iterable<Uint8Array> | undefined> => {
    const { done, value } = await stretches.next()
    if (done) return undefined
    if (value.leaf.kind === 'hole') return zeros(value.end - value.start, reader.signal)
    return [(await reader.chunk(value.leaf.id)).subarray(value.start, value.end)]
  }
  for (let taken = 0, pieces = await fetchNext(); pieces; taken++) {
    const ahead = taken >= CHUNKS_BEFORE_READING_AHEAD ? fetchNext() : undefined
    // A failure surfaces when its turn comes, if that ever does.
    ahead?.catch(() => {})
    yield* pieces
    pieces = await (ahead ?? fetchNext())
  }
}

async function* stretchesOf(
  reader: ChunkReader,
  content: Uint8Array,
  start: number,
  end: number,
  depth: number,
): AsyncGenerator<Stretch> {
  if (depth > MAX_LIST_DEPTH) throw malformed('lists are nested too deeply')
  let offset = 0
  for (const piece of decodePieces(content)) {
    const [from, to] = [Math.max(0, start - offset), Math.min(piece.length, end - offset)]
    offset += piece.length
    if (from >= to) continue
    if (piece.kind === 'list') yield* stretchesOf(reader, await reader.chunk(piece.id), from, to, depth + 1)
    else yield { leaf: piece, start: from, end: to }
  }
}

function* zeros(count: number, signal: AbortSignal): Generator<Uint8Array> {
  for (let left = count; left > 0; left -= ZEROS_BYTES) {
    signal.throwIfAborted()
    yield Buffer.alloc(Math.min(left, ZEROS_BYTES))
  }
}
