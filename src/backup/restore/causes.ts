import { constants } from 'node:os'
import { codeOf } from '../../base/errors.js'
import { reasonOf } from '../files/problems.js'

export const EXISTS = 'something else is there already, and only --overwrite replaces it'
export const TWIN =
  'this disk takes its name for that of another file here, as when the two differ only in letter case. Restore it into another folder with --path and --here'

/** Each file system has its own way to say that it has no such thing. */
const REFUSALS = new Set(['ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'EPERM'])
/** exfat-fuse answers a forbidden character with ENOENT. */
const BAD_NAMES = new Set(['EINVAL', 'EILSEQ', 'ENOENT'])

/** Why a disk did not take one of the `things` that not every disk has. */
export function causeOfRefusal(error: unknown, things: string): string {
  return REFUSALS.has(codeOf(error) ?? '') ? `this disk does not keep ${things}` : reasonOf(error)
}

/** Why a name could not be made in a folder that exists. */
export function causeOfBadName(error: unknown): string {
  const isBad = BAD_NAMES.has(codeOf(error) ?? '') || isErrno(error, 'EILSEQ')
  return isBad ? 'this disk does not allow that name' : reasonOf(error)
}

/** Node has no code for some errors. */
export function isErrno(error: unknown, name: keyof typeof constants.errno): boolean {
  return (error as NodeJS.ErrnoException).errno === -constants.errno[name]
}
