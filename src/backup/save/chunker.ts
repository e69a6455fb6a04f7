import { hkdfSync } from 'node:crypto'

const MIN_CHUNK_BYTES = 3 * 2 ** 17
const NORMAL_CHUNK_BYTES = 2 ** 19
const MAX_CHUNK_BYTES = 2 ** 21
/** A thread reads this much at a time, from one large file or from many small ones. */
export const JOB_BYTES = 2 * MAX_CHUNK_BYTES
// The hash's high bits, which have seen the most bytes. More of them must be zero before the normal size.
const STRICT_MASK = -1 << (32 - 19)
const LOOSE_MASK = -1 << (32 - 17)

/** Gives the length of the first chunk, or 0 when that depends on bytes after these. */
export type Cut = (bytes: Uint8Array) => number

/** FastCDC. The table is keyed, so that the sizes of chunks do not give a known file away. */
export function chunker(key: Uint8Array): Cut {
  const gear = new Int32Array(hkdfSync('sha256', key, '', 'gear', 256 * 4))
  return (bytes) => {
    const [normal, end] = [
      Math.min(bytes.length, NORMAL_CHUNK_BYTES),
      Math.min(bytes.length, MAX_CHUNK_BYTES),
    ]
    return (
      findCut(gear, bytes, MIN_CHUNK_BYTES, normal, STRICT_MASK) ||
      findCut(gear, bytes, NORMAL_CHUNK_BYTES, end, LOOSE_MASK) ||
      (end === MAX_CHUNK_BYTES ? end : 0)
    )
  }
}

function findCut(gear: Int32Array, bytes: Uint8Array, start: number, end: number, mask: number): number {
  if (start >= end) return 0
  let hash = 0
  for (let at = start - 32; at < start; at++) hash = ((hash << 1) + gear[bytes[at]]) | 0
  for (let at = start; at < end; at++) {
    hash = ((hash << 1) + gear[bytes[at]]) | 0
    if ((hash & mask) === 0) return at + 1
  }
  return 0
}
