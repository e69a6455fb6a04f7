import { codeOf } from '../../base/errors.js'
import { malformed } from '../format/bytes.js'
import { type LoadOptions, OutOfReach } from '../replicas.js'
import type { ChunkLocation } from '../repository/chunk-map.js'
import type { Repository } from '../repository/repository.js'
import { MAX_THREADS, type ThreadPool } from '../threads/pool.js'
import type { RestoreTasks } from './worker.js'
import type { Setback, Write } from './write-drafts.js'

/** Neighbouring blocks are fetched together, up to so many sealed bytes or chunks. */
const RANGE_BYTES = 3 * 2 ** 19
const RANGE_CHUNKS = 1024
const RANGES_AT_ONCE = 2 * MAX_THREADS

/** A chunk to be written, with the places to try, in order. */
export interface Want extends Omit<Write, 'offset' | 'length'> {
  readonly locations: readonly ChunkLocation[]
  /** Why an earlier place did not give it. */
  readonly cause?: unknown
}

/** The wants that one block serves, as their first location. */
interface Block {
  readonly at: ChunkLocation
  readonly wants: Want[]
}

interface FetcherParts {
  readonly repository: Repository
  readonly threads: ThreadPool<RestoreTasks>
  readonly signal: AbortSignal
  readonly onSetback: (setback: Setback) => void
  /** No place gave a chunk of this draft. */
  readonly onLack: (draft: string, cause: unknown) => void
  /** Hears of the files' bytes as they arrive. What turns out to be of no use is taken back. */
  readonly onArrived: (bytes: number) => void
}

/** Writes chunks into drafts. It reads in pack order, each block once, and from several holders at once. */
export async function fetchInto(parts: FetcherParts, wants: readonly Want[]): Promise<void> {
  const ranges = intoRanges(intoBlocks(parts, wants)).values()
  const failures: unknown[] = []
  const lane = async (): Promise<void> => {
    for (const range of ranges) if (failures.length === 0) await fetchRange(parts, range)
  }
  // Every lane ends before a failure is passed on, so that nothing is written after the drafts are removed.
  await Promise.all(
    Array.from({ length: RANGES_AT_ONCE }, () => lane().catch((error) => failures.push(error))),
  )
  if (failures.length > 0) throw failures[0]
}

function intoBlocks({ onLack }: FetcherParts, wants: readonly Want[]): Block[] {
  const blocks = new Map<string, Block>()
  for (const want of wants) {
    const [at] = want.locations
    if (!at) {
      onLack(want.draft, want.cause)
      continue
    }
    const key = `${at.blockOffset}/${at.pack}`
    const block = blocks.get(key)
    if (block) block.wants.push(want)
    else blocks.set(key, { at, wants: [want] })
  }
  return [...blocks.values()].sort(
    ({ at: a }, { at: b }) => a.pack.localeCompare(b.pack) || a.blockOffset - b.blockOffset,
  )
}

function intoRanges(blocks: readonly Block[]): Block[][] {
  const ranges: Block[][] = []
  let [pack, start, end, chunks] = ['', 0, 0, 0]
  for (const block of blocks) {
    const { at, wants } = block
    if (at.pack !== pack || at.blockOffset !== end || end - start >= RANGE_BYTES || chunks >= RANGE_CHUNKS) {
      ranges.push([])
      ;[pack, start, chunks] = [at.pack, at.blockOffset, 0]
    }
    ranges[ranges.length - 1].push(block)
    end = at.blockOffset + at.blockLength
    chunks += wants.length
  }
  return ranges
}

async function fetchRange(parts: FetcherParts, blocks: readonly Block[]): Promise<void> {
  const { left, cause } = await tryHolders(parts, blocks)
  for (const block of left) {
    // Each copy may be damaged in another block, and then in another pack there may be the same chunk.
    if (blocks.length > 1) await fetchRange(parts, [block])
    else
      await fetchInto(
        parts,
        block.wants.map((want) => ({
          ...want,
          locations: want.locations.slice(1),
          cause: want.cause instanceof OutOfReach ? want.cause : cause,
        })),
      )
  }
}

/** Returns the blocks that no holder gave, and why. */
async function tryHolders(
  parts: FetcherParts,
  blocks: readonly Block[],
): Promise<{ left: readonly Block[]; cause: unknown }> {
  const { repository, threads, signal } = parts
  const [{ at: first }, { at: last }] = [blocks[0], blocks[blocks.length - 1]]
  const left = [...blocks]
  const allBytes = plainBytesOf(blocks)
  let reportedBytes = 0
  const report = (bytes: number): void => {
    if (bytes !== reportedBytes) parts.onArrived(bytes - reportedBytes)
    reportedBytes = bytes
  }
  // Only bad bytes may make this throw, since that marks the copy as bad. Any other failure is returned.
  const accept = async (range: Uint8Array): Promise<{ error: unknown } | undefined> => {
    try {
      const input = { range, blocks: left.map((block) => writesOf(block, first.blockOffset)) }
      const { written, setbacks } = await threads
        .leastBusy()
        .call('write', input, [range.buffer as ArrayBuffer])
      setbacks.forEach(parts.onSetback)
      left.splice(0, written)
    } catch (error) {
      return { error }
    }
    if (left.length > 0) throw malformed('a block does not verify')
    return undefined
  }
  const range = { offset: first.blockOffset, length: last.blockOffset + last.blockLength - first.blockOffset }
  signal.throwIfAborted()
  const options: LoadOptions = {
    onArrived: (bytes) => report(Math.floor(allBytes * (bytes / range.length))),
    hasOtherPlace: () =>
      left.every(({ wants }) => wants.every(({ locations }) => repository.isAnyInReach(locations.slice(1)))),
  }
  let cause: unknown
  const failure = await repository.replicas
    .load({ kind: 'pack', id: first.pack }, range, accept, signal, options)
    .catch((error: unknown) => {
      cause = error
      return codeOf(error) === 'missing-blob' ? undefined : { error }
    })
  if (failure) throw failure.error
  report(allBytes - plainBytesOf(left))
  return { left, cause }
}

function plainBytesOf(blocks: readonly Block[]): number {
  let bytes = 0
  for (const { wants } of blocks) for (const { locations } of wants) bytes += locations[0].length
  return bytes
}

function writesOf(
  { at, wants }: Block,
  rangeOffset: number,
): { offset: number; length: number; writes: Write[] } {
  const writes = wants.map(
    ({ id, draft, position, wanted, isDoubtful, locations: [{ offset, length }] }) => ({
      id,
      offset,
      length,
      draft,
      position,
      wanted,
      isDoubtful,
    }),
  )
  return { offset: at.blockOffset - rangeOffset, length: at.blockLength, writes }
}
