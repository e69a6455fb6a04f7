import type { BlobFile } from './layout.js'

/** The sums of one owner's files. */
export interface Tally {
  liveBytes: number
  releasedBytes: number
  blobs: number
}

export function emptyTally(): Tally {
  return { liveBytes: 0, releasedBytes: 0, blobs: 0 }
}

/** A file that could not be read when it was counted may leave with more bytes than it brought. */
export function count(tally: Tally, file: BlobFile, sign: 1 | -1): void {
  const sum = file.releasedAtMs === undefined ? 'liveBytes' : 'releasedBytes'
  tally.blobs += sign
  tally[sum] = Math.max(0, tally[sum] + sign * file.sizeBytes)
}
