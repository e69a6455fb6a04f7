import { BLOCK_BYTES, sealBlock } from '../format/pack.js'
import type { DataKeys } from '../keys.js'
import { handOver } from '../threads/serve.js'

export interface SealedBlock {
  readonly parts: Uint8Array[]
  /** It holds the next so many of the chunks. */
  readonly chunkCount: number
}

/** Seals chunks that lie in order in one buffer, which this overwrites. */
export function sealChunks(keys: DataKeys, chunks: readonly Buffer[]): SealedBlock[] {
  return intoBlocks(chunks).map((block) => ({
    parts: sealBlock(keys, joined(block)).map((part) =>
      part.length > 2 ** 14 ? handOver(part) : new Uint8Array(part),
    ),
    chunkCount: block.length,
  }))
}

function intoBlocks(chunks: readonly Buffer[]): Buffer[][] {
  const blocks: Buffer[][] = []
  let sizeBytes = Number.POSITIVE_INFINITY
  for (const chunk of chunks) {
    if (sizeBytes >= BLOCK_BYTES.data) {
      blocks.push([])
      sizeBytes = 0
    }
    blocks[blocks.length - 1].push(chunk)
    sizeBytes += chunk.length
  }
  return blocks
}

/** Closes the gaps that known chunks leave between these. */
function joined(chunks: readonly Buffer[]): Uint8Array {
  const arena = new Uint8Array(chunks[0].buffer)
  let end = chunks[0].byteOffset
  for (const { byteOffset, length } of chunks) {
    if (byteOffset !== end) arena.copyWithin(end, byteOffset, byteOffset + length)
    end += length
  }
  return arena.subarray(chunks[0].byteOffset, end)
}
