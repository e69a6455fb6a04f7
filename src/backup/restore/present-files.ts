import { chmodSync, closeSync, fstatSync, lstatSync, readSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { JOURNAL_SUFFIXES } from '../files/journals.js'
import { openToRead } from '../files/open.js'
import { systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { nextData } from '../files/system.js'
import { chunkId } from '../format/seal.js'
import { decodeAttributes } from '../format/tree.js'
import type { DataKeys } from '../keys.js'
import { describe } from '../scan/describe.js'
import { applyAttributes, decodeWanted } from './apply-attributes.js'
import { NOBODY } from './ownership.js'
import { IS_ROOT } from './present-accounts.js'
import type { PlacedLeaf } from './resume-draft.js'

const HOLE_STEP_BYTES = 2 ** 20

/** Of something that has an entry's kind and size, and so may have its content. */
export interface Likeness {
  /** The same for the names of one file. */
  readonly inode: string
  /** They are 'settable' when they differ, and a change would touch nothing but this name. */
  readonly attributes: 'same' | 'settable' | 'other'
}

/** Undefined for what cannot be the entry, or cannot be looked at. */
export function likenessOf({
  path,
  wanted,
  size,
}: {
  path: string
  wanted: string
  size: number
}): Likeness | undefined {
  try {
    const stat = lstatSync(systemPath(path), { bigint: true })
    const description = describe(path, stat, false)
    const [now, then] = [decodeAttributes(description.attributes), decodeWanted(wanted)]
    const isAlike = now.type === then.type && description.size === size && now.target === then.target
    if (!isAlike || !isDeepStrictEqual(now.device, then.device)) return undefined
    const inode = `${stat.dev}.${stat.ino}`
    if (!isDeepStrictEqual(now.xattrs, then.xattrs)) return { inode, attributes: 'other' }
    const isOwn = now.uid === process.geteuid?.()
    const isSame =
      now.mode === then.mode &&
      now.mtimeSeconds === then.mtimeSeconds &&
      now.mtimeNanos === then.mtimeNanos &&
      (now.uid === then.uid || (isOwn && (!IS_ROOT || then.uid === NOBODY))) &&
      (now.gid === then.gid || then.gid === NOBODY)
    const isSettable = stat.nlink === 1n && (isOwn || (IS_ROOT && then.uid !== NOBODY))
    return { inode, attributes: isSame ? 'same' : isSettable ? 'settable' : 'other' }
  } catch {
    return undefined
  }
}

/** Says of each stretch whether its file has just these bytes there. */
export function haveLeaves(
  keys: DataKeys,
  stretches: readonly { path: string; leaves: PlacedLeaf[] }[],
): boolean[] {
  const lengths = stretches.flatMap(({ leaves }) =>
    leaves.map(({ leaf }) => (leaf.kind === 'hole' ? HOLE_STEP_BYTES : leaf.length)),
  )
  const space = Buffer.allocUnsafeSlow(Math.max(0, ...lengths))
  return stretches.map(({ path, leaves }) => {
    let fd: number | undefined
    try {
      fd = openToRead(path, false)
      for (const { leaf, position } of leaves) {
        if (leaf.kind === 'hole') {
          if (!isZeros(fd, position, position + leaf.length, space)) return false
          continue
        }
        const bytes = space.subarray(0, readSync(fd, space, 0, leaf.length, position))
        if (chunkId(keys, bytes) !== leaf.id) return false
      }
      return true
    } catch {
      return false
    } finally {
      if (fd !== undefined) closeSync(fd)
    }
  })
}

function isZeros(fd: number, from: number, to: number, space: Buffer): boolean {
  const { size } = fstatSync(fd)
  for (let at = nextData(fd, from, size).start; at < to; at = nextData(fd, at, size).start) {
    const length = readSync(fd, space, 0, Math.min(HOLE_STEP_BYTES, to - at), at)
    // Bytes that each equal the next are all the same.
    if (length === 0 || space[0] !== 0 || space.compare(space, 0, length - 1, 1, length) !== 0) return false
    at += length
  }
  return true
}

/** Gives its stored attributes to a file whose content is right, and says what could not be set. */
export function amend({
  path,
  wanted,
  isDoubtful,
}: {
  path: string
  wanted: string
  isDoubtful?: boolean
}): string | undefined {
  const attributes = decodeWanted(wanted)
  try {
    // Only a file that may be written takes extended attributes.
    if (attributes.xattrs && attributes.type === 'file') chmodSync(systemPath(path), 0o600)
    return applyAttributes(path, attributes, isDoubtful)
  } catch (error) {
    return reasonOf(error)
  }
}

/** What lies beside a file under the names that its journals would have. */
export function journalsBeside(path: string): string[] {
  return JOURNAL_SUFFIXES.map((suffix) => path + suffix).filter((journal) => {
    try {
      return (lstatSync(systemPath(journal), { throwIfNoEntry: false })?.size ?? 0) > 0
    } catch {
      return false
    }
  })
}
