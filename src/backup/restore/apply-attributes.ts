import { chmodSync, constants, lchownSync, lstatSync } from 'node:fs'
import { pathToText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { setModifiedTime } from '../files/system.js'
import { writeXattr } from '../files/xattrs.js'
import type { Attributes } from '../format/tree.js'

const [SETUID, SETGID] = [0o4000, 0o2000]
/** Every file system holds the years 1981 to 2037. */
const [SAFE_FROM_SECONDS, SAFE_UNTIL_SECONDS] = [347_155_200, 2_145_916_800]
const IS_ROOT = process.geteuid?.() === 0
const OWN_GROUPS = new Set(process.getgroups?.())

/**
 * Sets all that can be set, and says what could not. The owner goes first, since a change of owner clears
 * setuid and capabilities; then extended attributes, while the mode still allows writing them.
 */
export function applyAttributes(path: string, attributes: Attributes): string | undefined {
  const { type, uid, gid, mtimeSeconds, mtimeNanos, xattrs = [], passage } = attributes
  const file = systemPath(path)
  const losses: string[] = []
  const attempt = (what: string, change: () => void): void => {
    try {
      change()
    } catch (error) {
      losses.push(`${what} (${reasonOf(error)})`)
    }
  }
  if (IS_ROOT) attempt('its owner', () => lchownSync(file, uid, gid))
  else if (OWN_GROUPS.has(gid)) attempt('its group', () => lchownSync(file, -1, gid))
  for (const [name, value] of xattrs)
    attempt(`its attribute ${pathToText(name)}`, () => writeXattr(path, name, value))
  if (type !== 'symlink') attempt('its full mode', () => setMode(file, attributes))
  if (!passage) attempt('its time', () => setTime(path, mtimeSeconds, mtimeNanos))
  return losses.length > 0 && !passage ? `it was restored without ${losses.join(', ')}` : undefined
}

function setMode(file: string | Buffer, { type, mode, uid, gid }: Attributes): void {
  if ((mode & (SETUID | SETGID)) === 0) {
    chmodSync(file, mode)
    return
  }
  // A program must not gain the rights of whoever happens to restore it.
  const now = lstatSync(file)
  const withheld = type === 'folder' ? 0 : (now.uid === uid ? 0 : SETUID) | (now.gid === gid ? 0 : SETGID)
  chmodSync(file, mode & ~withheld)
  if ((lstatSync(file).mode & ~constants.S_IFMT) !== mode)
    throw new Error('setuid or setgid needs its owner and group')
}

function setTime(path: string, seconds: number, nanos: number): void {
  setModifiedTime(path, seconds, nanos)
  if (seconds >= SAFE_FROM_SECONDS && seconds < SAFE_UNTIL_SECONDS) return
  if (Math.abs(lstatSync(systemPath(path)).mtimeMs / 1000 - seconds) > 2)
    throw new Error('the file system cannot hold it')
}
