import {
  type BigIntStats,
  closeSync,
  constants,
  existsSync,
  lstatSync,
  openSync,
  readSync,
  realpathSync,
  statfsSync,
  statSync,
} from 'node:fs'
import { dirname } from 'node:path'
import { childPath, pathToText, systemPath } from '../files/paths.js'
import { namesIn } from './sorted-names.js'

export const CACHE_TAG = 'CACHEDIR.TAG'
const CACHE_SIGNATURE = 'Signature: 8a477f597d28d172789f06886806bc55'
/** Linux's proc, sysfs, devpts, cgroup, cgroup2, debugfs, tracefs and securityfs. */
const KERNEL_FILE_SYSTEMS = new Set([
  0x9fa0, 0x62656572, 0x1cd1, 0x27e0eb, 0x63677270, 0x64626720, 0x74726163, 0x73636673,
])
const STORE_MARKER = 'kith-store.json'
/** What a store holds, and what systems put at the top of a disk. */
const USUAL_IN_STORE = /^(kith-|owners$|lost\+found$|\.)/

export function isCacheFolder(path: string): boolean {
  const tag = systemPath(childPath(path, CACHE_TAG))
  let fd: number | undefined
  try {
    if (!lstatSync(tag, { throwIfNoEntry: false })?.isFile()) return false
    fd = openSync(tag, constants.O_RDONLY | constants.O_NONBLOCK)
    const start = Buffer.alloc(CACHE_SIGNATURE.length)
    readSync(fd, start)
    return start.toString() === CACHE_SIGNATURE
  } catch {
    return false
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}

/** Such a folder shows the running system and holds no data. Some of its files never end. */
export function isKernelFolder(path: string): boolean {
  return process.platform === 'linux' && KERNEL_FILE_SYSTEMS.has(statfsSync(systemPath(path)).type)
}

/** A store is left out whole. Where it was put among the user's own files, that must not go unsaid. */
export function refuseSharedStore(path: string): void {
  if (!existsSync(systemPath(childPath(path, STORE_MARKER)))) return
  for (const name of namesIn(path)) {
    if (USUAL_IN_STORE.test(name)) continue
    throw new Error(
      `it is kith's store, so its other files, such as ${pathToText(name)}, are not backed up. Give the store a folder of its own`,
    )
  }
}

/** kith's state folder and store, known by inode, so that no link or second mount leads into them. */
export class OwnFolders {
  readonly #folders: BigIntStats[]

  constructor(paths: readonly string[]) {
    this.#folders = paths.flatMap((path) => {
      try {
        return statSync(path, { bigint: true })
      } catch {
        // A store that is gone or sick must not stop this machine's own backup.
        return []
      }
    })
  }

  has({ dev, ino }: BigIntStats): boolean {
    return this.#folders.some((own) => own.ino === ino && own.dev === dev)
  }

  enclose(path: string): boolean {
    for (let at = realpathSync.native(systemPath(path), 'latin1'); ; at = dirname(at)) {
      if (this.has(statSync(systemPath(at), { bigint: true }))) return true
      if (at === '/') return false
    }
  }
}
