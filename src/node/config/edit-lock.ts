import { setTimeout as delay } from 'node:timers/promises'
import { codeOf, KithError } from '../../base/errors.js'
import { Turns } from '../../storage/turns.js'

const RETRY_MS = 20
const MAX_TRIES = 1000

/** A system's file lock belongs to a whole process, so the edits of one process take turns here first. */
const edits = new Turns()

/** Runs one edit at a time across processes. The lock is LevelDB's, which ends with the process that holds it. */
export function withEditLock<T>(lockFolder: string, edit: () => Promise<T>): Promise<T> {
  return edits.take(async () => {
    const lock = await acquire(lockFolder)
    try {
      return await edit()
    } finally {
      await lock.close()
    }
  })
}

async function acquire(lockFolder: string): Promise<{ close(): Promise<void> }> {
  const { ClassicLevel } = await import('classic-level')
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const lock = new ClassicLevel(lockFolder)
    try {
      await lock.open()
      return lock
    } catch (error) {
      const { cause } = error as Error
      if (codeOf(cause) === 'LEVEL_LOCKED') await delay(RETRY_MS)
      // The database holds nothing, so what a crash left of it can go.
      else if (tries === 0) await ClassicLevel.destroy(lockFolder)
      else throw cause ?? error
    }
  }
  throw new KithError('config-busy', 'Another command is changing the configuration. Try again when it ends.')
}
