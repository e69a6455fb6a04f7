import { statfs } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { formatSize } from '../../base/units.js'
import type { StoreUsage } from '../store.js'
import type { Tally } from './shelves.js'

const MAX_RESERVE_BYTES = 256 * 2 ** 20

/** What the disk can take while leaving a little for its machine: 2%, and at most 256 MiB. */
export async function freeBytesAt(path: string): Promise<number> {
  const { bavail, blocks, bsize } = await statfs(path)
  return Math.max(0, bavail * bsize - Math.min(MAX_RESERVE_BYTES, Math.ceil((blocks * bsize) / 50)))
}

export function usageOf(
  tallies: ReadonlyMap<string, Tally>,
  offerBytes: number,
  freeBytes: number,
): StoreUsage {
  let usedBytes = 0
  let releasedBytes = 0
  const owners = new Map<string, number>()
  for (const [owner, tally] of tallies) {
    usedBytes += tally.liveBytes + tally.releasedBytes
    releasedBytes += tally.releasedBytes
    owners.set(owner, tally.liveBytes)
  }
  const offeredBytes = Math.min(offerBytes, usedBytes + freeBytes)
  return { offeredBytes, diskLimited: offeredBytes < offerBytes, usedBytes, releasedBytes, owners }
}

export function diskFull(): KithError {
  return new KithError('no-space', "The holder's disk is full. Free some space on that machine.")
}

export function offerFull(offerBytes: number, releasedBytes: number): KithError {
  const waiting =
    releasedBytes > 0
      ? `, or run \`kith purge\` there to free ${formatSize(releasedBytes)} of deleted data`
      : ''
  return new KithError(
    'no-space',
    `The holder's offer of ${formatSize(offerBytes)} is used up. Raise \`offer\` on that machine${waiting}.`,
  )
}
