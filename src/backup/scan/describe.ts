import { type BigIntStats, constants, readlinkSync, realpathSync } from 'node:fs'
import { codeOf } from '../../base/errors.js'
import { ACCESS_ACL, decodeAcl, modeWithoutAcl } from '../files/acl.js'
import { systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { FILE_TYPE_BITS, splitDevice } from '../files/system.js'
import { isForeignVolume } from '../files/volumes.js'
import { readXattrs } from '../files/xattrs.js'
import { type Attributes, type EntryType, encodeAttributes } from '../format/tree.js'

const TYPE_OF_BITS = new Map(Object.entries(FILE_TYPE_BITS).map(([type, bits]) => [bits, type as EntryType]))
const NANOS = 1_000_000_000n
/** How long two writes can get the same time: a tick of the kernel's clock, or two seconds on a coarse file system. */
const [TICK_MS, COARSE_TICK_MS] = [25, 2100]

/** What the scan knows of an entry. */
export interface Description {
  readonly attributes: Uint8Array
  /** Of a file. */
  readonly size: number
  readonly stamp: string
  /** It takes less space than its size, so it may have holes. */
  readonly sparse: boolean
  /** False for a file so fresh that a further write might leave its stamp as it is. Its attributes get none. */
  readonly settled: boolean
  /** The entry is a source path itself, and may be a link to what is described. */
  readonly followed: boolean
  readonly problem?: string
  /** Only in the thread that looked at it. */
  readonly xattrs?: Attributes['xattrs']
}

/** In place of an inode number that would be another after the next mount. */
export const NO_INODE = '\0'.repeat(8)
let lastVolume: { dev: bigint; isForeign: boolean } | undefined

/** No program can set ctime, so a write shows here even when size and mtime are put back. */
export function stampOf({ ino, ctimeNs }: BigIntStats): string {
  const stamp = Buffer.allocUnsafe(16)
  stamp.writeBigUInt64LE(BigInt.asUintN(64, ino))
  stamp.writeBigUInt64LE(BigInt.asUintN(64, ctimeNs), 8)
  return stamp.toString('latin1')
}

/** How long a further write might leave this stamp as it is. */
export function tickMsOf(stamp: string): number {
  return tickMsAt(Buffer.from(stamp, 'latin1').readBigInt64LE(NO_INODE.length))
}

function tickMsAt(ctimeNs: bigint): number {
  return ctimeNs % NANOS === 0n ? COARSE_TICK_MS : TICK_MS
}

/** As much of a stamp as the next backup can expect to find again. */
function lastingStamp(stamp: string, path: string, { dev }: BigIntStats): string {
  if (lastVolume?.dev !== dev) lastVolume = { dev, isForeign: isForeignVolume(path) }
  return lastVolume.isForeign ? NO_INODE + stamp.slice(NO_INODE.length) : stamp
}

export function describe(path: string, stat: BigIntStats, followed: boolean, passage = false): Description {
  const mode = Number(stat.mode)
  const type = TYPE_OF_BITS.get(mode & constants.S_IFMT)
  if (!type) throw new Error('this kind of file cannot be backed up')
  const attributes: Attributes = {
    type,
    mode: mode & 0o7777,
    uid: Number(stat.uid),
    gid: Number(stat.gid),
    ...(passage ? { mtimeSeconds: 0, mtimeNanos: 0, passage } : timeOf(stat.mtimeNs)),
  }
  const stamp = type === 'file' ? stampOf(stat) : ''
  const settled = Math.abs(Date.now() - Number(stat.ctimeMs)) > tickMsAt(stat.ctimeNs)
  if (stamp && settled) attributes.stamp = lastingStamp(stamp, path, stat)
  if (passage) attributes.mode = plainMode(path, attributes.mode)
  if (type === 'symlink') attributes.target = readlinkSync(systemPath(path), 'latin1')
  if (type.endsWith('device')) attributes.device = splitDevice(stat.rdev)
  if (type !== 'folder' && stat.nlink > 1n)
    attributes.link = { count: Number(stat.nlink), key: inodeKey(stat) }
  let problem: string | undefined
  try {
    if (!passage)
      attributes.xattrs = readXattrs(followed ? realpathSync.native(systemPath(path), 'latin1') : path)
  } catch (error) {
    // A file that is gone or cannot be read is reported as that.
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'EACCES') {
      problem = `its extended attributes were not saved: ${reasonOf(error)}`
    }
  }
  const size = type === 'file' ? Number(stat.size) : 0
  const sparse = Number(stat.blocks) * 512 < size
  const { xattrs } = attributes
  return { attributes: encodeAttributes(attributes), size, stamp, sparse, settled, followed, problem, xattrs }
}

/** A passage is stored without its access control list, whose mask must not pass for the rights of its group. */
function plainMode(folder: string, mode: number): number {
  try {
    const list = readXattrs(`${folder}/`)?.find(([name]) => name === ACCESS_ACL)
    return list ? modeWithoutAcl(mode, decodeAcl(list[1])) : mode
  } catch {
    return mode
  }
}

function timeOf(nanos: bigint): { mtimeSeconds: number; mtimeNanos: number } {
  const part = ((nanos % NANOS) + NANOS) % NANOS
  const limit = 2 ** 52 - 1
  return {
    mtimeSeconds: Math.max(-limit, Math.min(limit, Number((nanos - part) / NANOS))),
    mtimeNanos: Number(part),
  }
}

function inodeKey({ dev, ino }: BigIntStats): string {
  return `${dev.toString(36)}.${ino.toString(36)}`
}
