import { readFileSync, realpathSync } from 'node:fs'
import { MOUNT_LOGIN } from '../../base/mount-login.js'
import { isWithin, systemPath } from './paths.js'

/** What the mount table calls a mount that `kith mount` made with rclone, or with davfs2. */
const OWN_MOUNT = new RegExp(`^(${MOUNT_LOGIN}(\\{.*\\})?:|http://127\\.0\\.0\\.1:\\d+/${MOUNT_LOGIN}/)$`)

/** It reads the mount table anew, so ask only where another device begins. */
export function isInMountedSnapshots(path: string): boolean {
  return mountedSnapshots().some((point) => isWithin(realpathSync.native(systemPath(path)), point))
}

/**
 * The folders where snapshots are mounted, which a backup must not read back into itself. One whose daemon has
 * stopped since counts too. Only Linux tells, and elsewhere they are mounted outside anyone's own folders.
 */
export function mountedSnapshots(): string[] {
  try {
    const rows = readFileSync('/proc/self/mounts', 'utf8').split('\n')
    return rows.flatMap((row) => {
      const [source, point] = row.split(' ')
      if (!OWN_MOUNT.test(source)) return []
      return point.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)))
    })
  } catch {
    return []
  }
}
