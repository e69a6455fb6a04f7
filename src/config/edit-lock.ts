import { setTimeout as delay } from 'node:timers/promises'
import { KithError } from '../base/errors.js'

const RETRY_MS = 20
const MAX_TRIES = 1000

/** Runs one edit at a time, within a process and across processes. */
export async function withEditLock<T>(lockFile: string, edit: () => Promise<T>): Promise<T> {
  // Reading the configuration should not have to load a native module.
  const { tryLock } = await import('../storage/lock.js')
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const unlock = tryLock(lockFile)
    if (unlock) return edit().finally(unlock)
    await delay(RETRY_MS)
  }
  throw new KithError('config-busy', 'Another command is changing the configuration. Try again when it ends.')
}
