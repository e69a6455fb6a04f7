import { statfsSync } from 'node:fs'
import { systemPath } from './paths.js'

/** Linux's numbers for FUSE, FAT, exFAT, SMB, CIFS, SMB2, 9P, VirtualBox's shared folders and Coda. */
const FOREIGN = new Set([
  0x65735546, 0x4d44, 0x2011bab0, 0x517b, 0xff534d42, 0xfe534d42, 0x01021997, 0x786f4256, 0x73757245,
])

/** Such a file system may make up its inode numbers at each mount, and may take a mode without keeping it. */
export function isForeignVolume(path: string): boolean {
  try {
    return process.platform === 'linux' && FOREIGN.has(statfsSync(systemPath(path)).type >>> 0)
  } catch {
    // Some cannot say what they are, and their files are sound all the same.
    return false
  }
}
