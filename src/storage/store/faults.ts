import { codeOf, KithError } from '../../base/errors.js'

/** The process is short of something, which says nothing about the disk. */
const SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM', 'EAGAIN', 'EINTR']
const GONE = [
  'ENOTCONN',
  'ESTALE',
  'ENODEV',
  'ENXIO',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ETIMEDOUT',
  'ECONNABORTED',
]
/** Node has no name for the errors by which ext4 and XFS report corruption, and calls them unknown. */
const UNREADABLE = /^(EIO|EBADMSG|EUCLEAN|ENODATA|EILSEQ|EACCES|EPERM|UNKNOWN|Unknown system error.*)$/

/** Whether the error of a file operation is the disk's doing. */
export function isDiskFault(error: unknown): boolean {
  const code = codeOf(error) ?? ''
  if (error instanceof KithError) return code === 'disk-full' || code === 'disk-read-only'
  return /^(E[A-Z0-9]+|UNKNOWN|Unknown system error.*)$/.test(code) && !SHORTAGES.includes(code)
}

/** The whole disk or share is out of reach, so no single file is to blame. */
export function isDiskGone(error: unknown): boolean {
  return GONE.includes(codeOf(error) ?? '')
}

/** One file or folder cannot be read, and the others may be sound. */
export function isUnreadable(error: unknown): boolean {
  return UNREADABLE.test(codeOf(error) ?? '')
}

export function isForbidden(error: unknown): boolean {
  return codeOf(error) === 'EACCES' || codeOf(error) === 'EPERM'
}

export function isReadOnly(error: unknown): boolean {
  return codeOf(error) === 'EROFS' || codeOf(error) === 'disk-read-only'
}

/** For `catch`, after a write that the store can do without. */
export function ignoreDiskFault(error: unknown): undefined {
  if (!isDiskFault(error)) throw error
}

/** For `catch`, after a read that the store can do without. */
export function ignoreUnreadable(error: unknown): undefined {
  if (!isUnreadable(error)) throw error
}
