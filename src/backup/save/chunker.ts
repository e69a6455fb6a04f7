import { hkdfSync } from 'node:crypto'

const MIN_CHUNK_BYTES = 3 * 2 ** 17
const NORMAL_CHUNK_BYTES = 2 ** 19
const MAX_CHUNK_BYTES = 2 ** 21
/** A thread reads this much at a time, from one large file or from many small ones. */
export const JOB_BYTES = 2 * MAX_CHUNK_BYTES
// The hash's high bits, which have seen the most bytes. More of them must be zero before the normal size.
const STRICT_MASK = -1 << (32 - 19)
const LOOSE_MASK = -1 << (32 - 17)

/** The table in use. It is one constant array, so that the compiler leaves out the bounds checks of the inner loop. */
const GEAR = new Int32Array(256)

/** Gives the length of the first chunk, or 0 when that depends on bytes after these. */
export type Cut = (bytes: Uint8Array) => number

/** FastCDC. The table is keyed, so that the sizes of chunks do not give a known file away. */
export function chunker(key: Uint8Array): Cut {
  const gear = new Int32Array(hkdfSync('sha256', key, '', 'gear', 256 * 4))
  return (bytes) => {
    GEAR.set(gear)
    const [normal, end] = [
      Math.min(bytes.length, NORMAL_CHUNK_BYTES),
      Math.min(bytes.length, MAX_CHUNK_BYTES),
    ]
    return (
      findCut(bytes, MIN_CHUNK_BYTES, normal, STRICT_MASK) ||
      findCut(bytes, NORMAL_CHUNK_BYTES, end, LOOSE_MASK) ||
      (end === MAX_CHUNK_BYTES ? end : 0)
    )
  }
}

/** The hash has seen the 32 bytes before each place. Four are taken at a time, which is nearly twice as quick. */
function findCut(bytes: Uint8Array, start: number, end: number, mask: number): number {
  if (start >= end) return 0
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let hash = 0
  let at = start - 32
  for (; at < start; at++) hash = ((hash << 1) + GEAR[bytes[at]]) | 0
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true)
    hash = ((hash << 1) + GEAR[word & 255]) | 0
    if ((hash & mask) === 0) return at + 1
    hash = ((hash << 1) + GEAR[(word >> 8) & 255]) | 0
    if ((hash & mask) === 0) return at + 2
    hash = ((hash << 1) + GEAR[(word >> 16) & 255]) | 0
    if ((hash & mask) === 0) return at + 3
    hash = ((hash << 1) + GEAR[word >>> 24]) | 0
    if ((hash & mask) === 0) return at + 4
  }
  for (; at < end; at++) {
    hash = ((hash << 1) + GEAR[bytes[at]]) | 0
    if ((hash & mask) === 0) return at + 1
  }
  return 0
}
