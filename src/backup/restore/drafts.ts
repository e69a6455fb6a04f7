import { randomBytes } from 'node:crypto'
import { rmSync } from 'node:fs'
import { codeOf } from '../../base/errors.js'
import { childPath, systemPath } from '../files/paths.js'
import { namesIn } from '../scan/sorted-names.js'

// A file is written as a draft beside its place, and gets its name only when it is whole and synced.
const DRAFT_NAME = /^\.kith-draft-(\d+)-([0-9a-f]{12})-\d+$/

/** Tells this process from an earlier one with the same id. Worker threads are given the main thread's. */
export const PROCESS_MARK: string = randomBytes(6).toString('hex')
let draftCount = 0

export function newDraft(folder: string): string {
  return childPath(folder, `.kith-draft-${process.pid}-${PROCESS_MARK}-${draftCount++}`)
}

/** Removes what a killed restore left in a folder. */
export function removeStaleDrafts(folder: string, ownMark: string): void {
  for (const name of namesIn(folder)) {
    const [, pid, mark] = DRAFT_NAME.exec(name) ?? []
    if (mark && mark !== ownMark && !isAnotherProcess(Number(pid))) {
      rmSync(systemPath(childPath(folder, name)), { force: true })
    }
  }
}

function isAnotherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}
