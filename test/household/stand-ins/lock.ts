// Stands in for src/storage/lock.ts, which calls flock.
import { current } from '../platform/process.js'
import { open } from './system-calls.js'

export function tryLock(path: string): (() => void) | undefined {
  const [{ inode }, { held }] = [open(path, 'a'), current()]
  if (inode.isLocked) return undefined
  inode.isLocked = true
  const unlock = (): void => {
    if (held.delete(unlock)) inode.isLocked = false
  }
  held.add(unlock)
  return unlock
}
