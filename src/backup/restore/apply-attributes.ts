import { chmodSync, lchownSync, lstatSync } from 'node:fs'
import { codeOf } from '../../base/errors.js'
import { ACCESS_ACL, decodeAcl, isAcl, modeWithoutAcl } from '../files/acl.js'
import { pathToText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { setModifiedTime } from '../files/system.js'
import { readXattrs, removeXattr, writeXattr } from '../files/xattrs.js'
import { type Attributes, decodeAttributes } from '../format/tree.js'
import { causeOfRefusal } from './causes.js'
import { withoutGroup } from './ownership.js'
import { IS_ROOT, OWN_GROUPS } from './present-accounts.js'

const [SETUID, SETGID] = [0o4000, 0o2000]
const READ_BY_OTHERS = 0o044
/** Every file system holds the years 1981 to 2037. */
const [SAFE_FROM_SECONDS, SAFE_UNTIL_SECONDS] = [347_155_200, 2_145_916_800]

export function decodeWanted(wanted: string): Attributes {
  return decodeAttributes(Buffer.from(wanted, 'latin1'))
}

/**
 * Sets all that can be set, and says what could not. The owner goes first, since a change of owner clears
 * setuid and capabilities; then extended attributes, while the mode still allows writing them. Where a group or an
 * access control list is lost, the mode is narrowed so that nobody gains by that.
 */
export function applyAttributes(path: string, wanted: Attributes, isDoubtful = false): string | undefined {
  const { type, uid, gid, mtimeSeconds, mtimeNanos, passage } = wanted
  const file = systemPath(path)
  const losses: string[] = []
  const attempt = (what: string, change: () => void, causeOf: (error: unknown) => string): boolean => {
    try {
      change()
      return true
    } catch (error) {
      losses.push(`${what} (${causeOf(error)})`)
      return false
    }
  }
  const isOwned = IS_ROOT
    ? attempt('its owner', () => lchownSync(file, uid, gid), causeForOwner)
    : !OWN_GROUPS.has(gid) || attempt('its group', () => lchownSync(file, -1, gid), causeForOwner)
  const attributes = isOwned ? wanted : withoutGroup(wanted)
  let { mode } = attributes
  if (isDoubtful && !passage && type !== 'symlink') {
    // The group's bits limit all that a list grants.
    if (!attempt('its own access rights', () => removeAcls(path), reasonOf)) mode &= ~0o070
  }
  for (const [name, value] of attributes.xattrs ?? []) {
    const what = isAcl(name) ? 'its access control list' : `its attribute ${pathToText(name)}`
    const isSet = attempt(
      what,
      () => writeXattr(path, name, value),
      (error) => causeForXattr(error, name),
    )
    if (!isSet && name === ACCESS_ACL) mode = modeWithoutAcl(mode, decodeAcl(value))
  }
  if (type !== 'symlink')
    attempt('its full mode', () => setMode(file, attributes, mode, isDoubtful), causeForMode)
  if (!passage) attempt('its time', () => setTime(path, mtimeSeconds, mtimeNanos), causeForTime)
  return losses.length > 0 && !passage ? `it was restored without ${losses.join(', ')}` : undefined
}

/** Those that it inherited, or had before. */
export function removeAcls(path: string): void {
  for (const [name] of readXattrs(path) ?? []) if (isAcl(name)) removeXattr(path, name)
}

function causeForOwner(error: unknown): string {
  return codeOf(error) === 'EINVAL'
    ? 'this system has no such user or group'
    : causeOfRefusal(error, 'owners')
}

function causeForXattr(error: unknown, name: string): string {
  const code = codeOf(error) ?? ''
  if (code === 'EPERM' && !IS_ROOT && /^(security|trusted)\./.test(name)) return 'only root can set it'
  if (['E2BIG', 'ERANGE', 'ENOSPC'].includes(code)) return 'this disk has no room for an attribute so large'
  return causeOfRefusal(error, isAcl(name) ? 'access control lists' : 'such extended attributes')
}

function causeForMode(error: unknown): string {
  return causeOfRefusal(error, 'modes')
}

function causeForTime(error: unknown): string {
  return causeOfRefusal(error, 'times')
}

function setMode(
  file: string | Buffer,
  { type, uid, gid }: Attributes,
  mode: number,
  isDoubtful: boolean,
): void {
  const isSpecial = (mode & (SETUID | SETGID)) !== 0
  // A program must not gain the rights of whoever happens to restore it.
  const now = isSpecial && type !== 'folder' ? lstatSync(file) : undefined
  const withheld = now ? (now.uid === uid ? 0 : SETUID) | (now.gid === gid ? 0 : SETGID) : 0
  chmodSync(file, mode & ~withheld)
  if (!isSpecial && !isDoubtful) return
  const given = lstatSync(file).mode
  if ((given & ~mode & READ_BY_OTHERS) !== 0)
    throw new Error('this disk does not keep modes, so more users may read it')
  if ((mode & ~given & (SETUID | SETGID)) !== 0) throw new Error('setuid or setgid needs its owner and group')
}

function setTime(path: string, seconds: number, nanos: number): void {
  setModifiedTime(path, seconds, nanos)
  if (seconds >= SAFE_FROM_SECONDS && seconds < SAFE_UNTIL_SECONDS) return
  if (Math.abs(lstatSync(systemPath(path)).mtimeMs / 1000 - seconds) > 2)
    throw new Error('the file system cannot hold it')
}
