import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  openSync,
  readSync,
  renameSync,
  writeSync,
} from 'node:fs'
import { systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { nextData } from '../files/system.js'
import type { Leaf } from '../format/content.js'
import { chunkId } from '../format/seal.js'
import type { DataKeys } from '../keys.js'
import { removeDraft } from './commit.js'
import { keptPlace } from './drafts.js'

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDWR, O_WRONLY } = constants
const HOLE_STEP_BYTES = 2 ** 20

export interface PlacedLeaf {
  readonly leaf: Leaf
  readonly position: number
}

/**
 * Makes the kept draft this one, if it is a plain file with no other name and is as private as a new one. Anything
 * else under that name is removed unopened. Of two restores that want it, the rename lets only one have it.
 */
export function adoptDraft(draft: string): boolean {
  const path = systemPath(draft)
  try {
    // Some file systems give every file the same owner and mode, so only a new file shows what to expect.
    closeSync(openSync(path, O_WRONLY | O_CREAT | O_EXCL, 0o600))
    const fresh = lstatSync(path)
    renameSync(systemPath(keptPlace(draft)), path)
    const kept = lstatSync(path)
    if (kept.nlink === 1 && kept.uid === fresh.uid && kept.mode === fresh.mode) return true
  } catch {
    // The file is fetched whole.
  }
  removeDraft(draft)
  return false
}

/** Says of each leaf whether an adopted draft has it. With a `failure` the draft is of no use. */
export function verifyDraft(
  keys: DataKeys,
  draft: string,
  leaves: readonly PlacedLeaf[],
): { held: boolean[]; failure?: string } {
  let fd: number | undefined
  try {
    fd = openSync(systemPath(draft), O_RDWR | O_NOFOLLOW | O_NONBLOCK)
    const file = { fd, size: fstatSync(fd).size }
    const space = Buffer.allocUnsafeSlow(
      Math.max(...leaves.map(({ leaf }) => (leaf.kind === 'hole' ? HOLE_STEP_BYTES : leaf.length))),
    )
    const held = leaves.map(({ leaf, position }) => {
      if (leaf.kind === 'hole') {
        clearHole(file, position, Math.min(position + leaf.length, file.size), space)
        return true
      }
      const bytes = space.subarray(0, leaf.length)
      return (
        readSync(file.fd, bytes, 0, bytes.length, position) === bytes.length &&
        chunkId(keys, bytes) === leaf.id
      )
    })
    return { held }
  } catch (error) {
    return { held: [], failure: reasonOf(error) }
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}

/** A restore writes nothing into a hole, so whatever else has been written there would stay. */
function clearHole(
  { fd, size }: { fd: number; size: number },
  from: number,
  to: number,
  space: Buffer,
): void {
  for (let at = nextData(fd, from, size).start; at < to; at = nextData(fd, at, size).start) {
    const length = readSync(fd, space, 0, Math.min(HOLE_STEP_BYTES, to - at), at)
    if (length === 0) return
    const bytes = space.subarray(0, length)
    if (bytes.some((byte) => byte !== 0) && writeSync(fd, bytes.fill(0), 0, length, at) < length)
      throw new Error('its draft could not be written')
    at += length
  }
}
