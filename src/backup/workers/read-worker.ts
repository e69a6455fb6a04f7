import { workerData } from 'node:worker_threads'
import { lowerThreadPriority } from '../files/system.js'
import { BLOCK_BYTES, sealBlock } from '../format/pack.js'
import type { DataKeys } from '../keys.js'
import { type Part, PartReader, type PartRequest } from '../save/read-part.js'
import { handOver, serve } from './serve.js'

const { keys, arenaBytes } = workerData as { keys: DataKeys; arenaBytes: number }
const idle: PartReader[] = []
const holding = new Map<number, PartReader>()

const tasks = {
  read: ({ job, requests }: { job: number; requests: readonly PartRequest[] }): Part[] => {
    const reader = idle.pop() ?? new PartReader(keys, arenaBytes)
    holding.set(job, reader)
    return reader.readAll(requests)
  },

  /** Seals the chunks of a job that are `wanted`. Each block takes the next `chunkCount` of them. */
  seal: ({
    job,
    wanted,
  }: {
    job: number
    wanted: readonly boolean[]
  }): { parts: Uint8Array[]; chunkCount: number }[] => {
    const reader = holding.get(job) as PartReader
    holding.delete(job)
    idle.push(reader)
    return intoBlocks(reader.chunks.filter((_, at) => wanted[at])).map((chunks) => ({
      parts: sealBlock(keys, joined(chunks)).map((part) =>
        part.length > 2 ** 14 ? handOver(part) : new Uint8Array(part),
      ),
      chunkCount: chunks.length,
    }))
  },
}
export type ReadTasks = typeof tasks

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

/** Closes the gaps that known chunks leave between these, in place: they lie in order in one buffer. */
function joined(chunks: readonly Buffer[]): Uint8Array {
  const arena = new Uint8Array(chunks[0].buffer)
  let end = chunks[0].byteOffset
  for (const { byteOffset, length } of chunks) {
    if (byteOffset !== end) arena.copyWithin(end, byteOffset, byteOffset + length)
    end += length
  }
  return arena.subarray(chunks[0].byteOffset, end)
}

lowerThreadPriority()
serve(tasks)
