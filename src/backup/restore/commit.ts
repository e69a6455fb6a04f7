import {
  chmodSync,
  closeSync,
  constants,
  fsyncSync,
  linkSync,
  lstatSync,
  openSync,
  renameSync,
  rmdirSync,
  unlinkSync,
} from 'node:fs'
import { codeOf, KithError } from '../../base/errors.js'
import { slowLibc } from '../../base/libc.js'
import { pathToText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { applyAttributes, decodeWanted } from './apply-attributes.js'
import { causeOfBadName, causeOfRefusal, EXISTS, TWIN } from './causes.js'
import { isListed } from './twins.js'

const syncfs = slowLibc('int syncfs(int)')
/** So few are synced one by one, which does not wait for other programs' writes. */
const FEW_PATHS = 16

/** Makes these files and folders durable. `volumes` has a folder on each file system that they may be on. */
export async function syncPaths(paths: readonly string[], volumes: readonly string[]): Promise<void> {
  if (!syncfs || paths.length <= FEW_PATHS) {
    const unopened = await syncEach(paths, fsyncSync)
    if (!syncfs || unopened === 0) return
  }
  await syncEach(volumes, syncfs)
}

/** Returns how many could not be opened. */
async function syncEach(
  paths: readonly string[],
  sync: (fd: number) => Promise<void> | void,
): Promise<number> {
  let unopened = 0
  for (const path of paths) {
    let fd: number | undefined
    try {
      fd = openSync(systemPath(path), constants.O_RDONLY | constants.O_NONBLOCK)
      await sync(fd)
    } catch (error) {
      if (fd === undefined) unopened++
      else if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') {
        throw new KithError(
          'target-failed',
          `${pathToText(path)} could not be written to its disk: ${reasonOf(error)}. Check the disk, or restore elsewhere.`,
        )
      }
    } finally {
      if (fd !== undefined) closeSync(fd)
    }
  }
  return unopened
}

/** Gives a draft its name, or says why not. With `linkTo`, the draft is first made as a further name of that file. */
export function nameDraft(
  { draft, path, linkTo, isTaken }: { draft: string; path: string; linkTo?: string; isTaken?: boolean },
  overwrite: boolean,
): string | undefined {
  const [from, to] = [systemPath(draft), systemPath(path)]
  try {
    if (linkTo) linkSync(systemPath(linkTo), from)
  } catch (error) {
    return causeOfRefusal(error, 'hard links')
  }
  try {
    const present = lstatSync(to, { throwIfNoEntry: false })
    if (present && !isTaken && !isListed(path)) throw new Error(TWIN)
    if (present && !overwrite) throw new Error(EXISTS)
    // Only an empty one: a restore deletes nothing that it does not replace.
    if (present?.isDirectory()) rmdirSync(to)
    renameSync(from, to)
    // Renaming does nothing when both names are one file already.
    if (linkTo) removeDraft(draft)
    return undefined
  } catch (error) {
    const isDraftGone = codeOf(error) === 'ENOENT' && !lstatSync(from, { throwIfNoEntry: false })
    removeDraft(draft)
    return isDraftGone ? 'it was deleted while it was written' : causeOfBadName(error)
  }
}

export function removeDraft(draft: string): void {
  try {
    unlinkSync(systemPath(draft))
  } catch {
    // It was never begun, or the next restore here removes it.
  }
}

/** Gives a complete folder its stored attributes, or else the mode that it had. */
export function closeFolder({
  path,
  wanted,
  isDoubtful,
  formerMode,
}: {
  path: string
  wanted?: string
  isDoubtful?: boolean
  formerMode?: number
}): string | undefined {
  try {
    // The slash makes this the folder, where a link stands for it.
    if (wanted) return applyAttributes(`${path}/`, decodeWanted(wanted), isDoubtful)
    if (formerMode !== undefined) chmodSync(systemPath(path), formerMode)
    return undefined
  } catch (error) {
    return reasonOf(error)
  }
}
