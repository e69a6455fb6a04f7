import { closeSync, openSync } from 'node:fs'
import { constants } from 'node:os'
import koffi from 'koffi'
import { explainDiskError } from './durable.js'

const EXCLUSIVE = 2
const NO_WAIT = 4

let flock: ((descriptor: number, operation: number) => number) | undefined

/**
 * Takes the system's lock on a file, and returns what releases it, or undefined when someone else has it. The lock
 * ends with its process, so it cannot go stale, and taking it needs no free space.
 */
export function tryLock(path: string): (() => void) | undefined {
  flock ??= koffi.load(null).func('int flock(int, int)')
  const descriptor = openLockFile(path)
  if (flock(descriptor, EXCLUSIVE | NO_WAIT) === 0) return () => closeSync(descriptor)
  const errno = koffi.errno()
  closeSync(descriptor)
  if (errno === constants.errno.EWOULDBLOCK) return undefined
  throw new Error(`Cannot lock ${path} (error ${errno}). Keep it on a local file system.`)
}

function openLockFile(path: string): number {
  try {
    return openSync(path, 'a', 0o600)
  } catch (error) {
    throw explainDiskError(error, path)
  }
}
