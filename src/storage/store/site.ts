import { realpath, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { z } from 'zod'
import { KithError } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { ifPresent, makeFolder } from '../durable.js'
import { RecordFile } from '../record-file.js'
import { type Marker, markerFile, markerPath } from './layout.js'

const MEMO = z.object({ path: z.string(), mountPoint: z.string() })

/**
 * Finds the store's folder or makes it. The empty mount point of an absent disk looks just like a store that
 * was wiped, so a memo outside the store remembers which file system it was on.
 */
export async function prepareSite(root: string, memoPath: string | undefined, log: Log): Promise<Marker> {
  const memoFile = memoPath === undefined ? undefined : new RecordFile(memoPath, MEMO)
  const memo = await memoFile?.readIfSound()
  if (memo?.path === root && !(await ifPresent(stat(markerPath(root))))) {
    if ((await ifPresent(mountPointOf(memo.mountPoint))) !== memo.mountPoint) {
      throw new KithError(
        'store-missing',
        `The store ${root} is on a disk that is not mounted at ${memo.mountPoint}. Mount it, or choose another folder with \`kith config set store DIR\`.`,
      )
    }
    log.warn({ path: root }, 'the store is gone and starts empty; its owners will send their copies again')
  }
  let marker = await markerFile(root).readIfSound()
  if (!marker) {
    marker = { ageMs: 0, scrubbed: '' }
    await makeFolder(root)
    await markerFile(root).write(marker)
  }
  const mountPoint = await mountPointOf(root)
  if (memo?.path !== root || memo.mountPoint !== mountPoint) await memoFile?.write({ path: root, mountPoint })
  return marker
}

async function mountPointOf(path: string): Promise<string> {
  let folder = await realpath(path)
  const { dev } = await stat(folder)
  while (folder !== dirname(folder) && (await stat(dirname(folder))).dev === dev) folder = dirname(folder)
  return folder
}

/** Where blobs lie while they arrive. */
export function draftFolder(root: string): string {
  return join(root, 'kith-incoming')
}

export function removeDrafts(root: string): Promise<void> {
  return rm(draftFolder(root), { recursive: true, force: true })
}
