import { createHash, randomBytes } from 'node:crypto'
import { renameSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { childPath, systemPath } from '../files/paths.js'
import type { TreeEntry } from '../format/tree.js'
import { namesIn } from '../scan/sorted-names.js'

// A file is written as a draft beside its place, and gets its name only when it is whole and synced. The draft of a
// large file ends in a key, by which the next restore of that file finds it. Between the two it is a kept draft.
const DRAFT_NAME = /^\.kith-draft-(\d+)-([0-9a-f]{12})-\d+(?:-([0-9a-f]{32}))?$/
const KEPT_NAME = /^\.kith-draft-kept-[0-9a-f]{32}$/

/** Tells this process from an earlier one with the same id. Worker threads are given the main thread's. */
export const PROCESS_MARK: string = randomBytes(6).toString('hex')
let draftCount = 0

export function newDraft(folder: string, key?: string): string {
  return childPath(
    folder,
    `.kith-draft-${process.pid}-${PROCESS_MARK}-${draftCount++}${key ? `-${key}` : ''}`,
  )
}

/** The same for one file in every snapshot that has it unchanged. It only finds a draft, and proves nothing of it. */
export function draftKey({ name, attributes, content }: TreeEntry): string {
  return createHash('sha256').update(`${name}/`).update(attributes).update(content).digest('hex').slice(0, 32)
}

/** Where a draft with a key lies while no restore is writing it. */
export function keptPlace(draft: string): string {
  return childPath(dirname(draft), `.kith-draft-kept-${draft.slice(-32)}`)
}

export function keepDraft(draft: string): void {
  try {
    renameSync(systemPath(draft), systemPath(keptPlace(draft)))
  } catch {
    // It was never begun, or the next restore here sees to it.
  }
}

/** Clears up after killed restores in a folder, and returns the kept drafts that lie there. */
export function sweepDrafts(folder: string, ownMark: string): string[] {
  const kept = new Set<string>()
  for (const name of namesIn(folder)) {
    if (KEPT_NAME.test(name)) kept.add(childPath(folder, name))
    const [, pid, mark, key] = DRAFT_NAME.exec(name) ?? []
    if (!mark || mark === ownMark || isAnotherProcess(Number(pid))) continue
    const draft = childPath(folder, name)
    if (key) {
      keepDraft(draft)
      kept.add(keptPlace(draft))
    } else rmSync(systemPath(draft), { force: true })
  }
  return [...kept]
}

function isAnotherProcess(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}
