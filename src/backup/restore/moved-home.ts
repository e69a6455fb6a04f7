import { access, constants, realpath, stat } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, resolve } from 'node:path'
import { oldHomeOf } from '../browse/old-home.js'
import { isWithin } from '../files/paths.js'
import type { SnapshotRecord } from '../format/snapshot.js'

export interface MovedHome {
  readonly from: string
  readonly to: string
}

/** For a restore in place by a user with another name, who can neither make the old home folder nor write in it. */
export async function movedHome(snapshot: SnapshotRecord): Promise<MovedHome | undefined> {
  const [from, to] = [oldHomeOf(snapshot), resolve(homedir())]
  if (from === undefined || isWithin(from, to) || isWithin(to, from) || !(await isWritable(to)))
    return undefined
  let nearest = from
  while (nearest !== '/' && !(await realpath(nearest).catch(() => undefined))) nearest = dirname(nearest)
  const isOwn = (await stat(nearest)).uid === process.geteuid?.()
  if (process.geteuid?.() === 0 || (isOwn && nearest === from) || (await isWritable(nearest)))
    return undefined
  // A home that exists, and was not the maker's own, is somebody else's that was only backed up.
  return nearest === from && from !== snapshot.home ? undefined : { from, to }
}

function isWritable(path: string): Promise<boolean> {
  return access(path, constants.W_OK).then(
    () => true,
    () => false,
  )
}
