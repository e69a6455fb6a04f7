import type { StatsFs } from 'node:fs'
import { statfs } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { formatSize } from '../../base/units.js'
import type { StoreUsage } from '../store.js'
import type { Tally } from './tally.js'

const MAX_RESERVE_BYTES = 256 * 2 ** 20

/** A file system counts in fragments, and only newer versions of Node tell their size. It is mostly `bsize`. */
export async function spaceAt(
  path: string,
): Promise<{ freeBytes: number; totalBytes: number; type: number }> {
  const stats: StatsFs & { frsize?: number } = await statfs(path)
  const unitBytes = stats.frsize || stats.bsize
  return { freeBytes: stats.bavail * unitBytes, totalBytes: stats.blocks * unitBytes, type: stats.type }
}

/** What the disk can take while leaving a little for its machine: 2%, and at most 256 MiB. */
export async function freeBytesAt(path: string): Promise<number> {
  const { freeBytes, totalBytes } = await spaceAt(path)
  return Math.max(0, freeBytes - Math.min(MAX_RESERVE_BYTES, Math.ceil(totalBytes / 50)))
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

export function roomReserved(): KithError {
  return new KithError(
    'no-space',
    "The holder's free space is set aside for another machine's backup. Try again later, or make room on that holder.",
  )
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
