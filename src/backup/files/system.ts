import { constants, lutimesSync } from 'node:fs'
import { getPriority, setPriority } from 'node:os'
import { codeOf } from '../../base/errors.js'
import { cString, IS_MAC, libc } from '../../base/libc.js'
import type { Attributes, EntryType } from '../format/tree.js'
import { systemPath } from './paths.js'

const [AT_FDCWD, AT_SYMLINK_NOFOLLOW, SEEK_DATA, SEEK_HOLE] = IS_MAC ? [-2, 0x20, 4, 3] : [-100, 0x100, 3, 4]
const utimensat = libc('int utimensat(int, void *, void *, int)')
const lseek = libc('int64_t lseek(int, int64_t, int)')
const mkfifo = libc('int mkfifo(void *, uint32_t)')
const mknod = libc('int mknod(void *, uint32_t, uint64_t)')
const syncFileRange = libc('int sync_file_range(int, int64_t, int64_t, uint32_t)')
const syscall = libc('long syscall(long, long, long, long)')

export const FILE_TYPE_BITS: Record<EntryType, number> = {
  file: constants.S_IFREG,
  folder: constants.S_IFDIR,
  symlink: constants.S_IFLNK,
  fifo: constants.S_IFIFO,
  'character-device': constants.S_IFCHR,
  'block-device': constants.S_IFBLK,
  socket: constants.S_IFSOCK,
}

/** Sets the access time too. Node alone can do it only to the microsecond. */
export function setModifiedTime(path: string, seconds: number, nanos: number): void {
  if (utimensat) {
    const [whole, part] = [BigInt(seconds), BigInt(nanos)]
    utimensat(AT_FDCWD, cString(path), BigInt64Array.of(whole, part, whole, part), AT_SYMLINK_NOFOLLOW)
  } else {
    // As text, since Node takes a negative number to mean now.
    const time = String(seconds + nanos / 1e9)
    lutimesSync(systemPath(path), time, time)
  }
}

/** The next stretch of a sparse file that holds data. Where the system cannot tell, that is all the rest. */
export function nextData(fd: number, offset: number, size: number): { start: number; end: number } {
  try {
    if (lseek) {
      const start = lseek(fd, offset, SEEK_DATA)
      const end = lseek(fd, start, SEEK_HOLE)
      if (start >= offset && end > start) return { start, end }
    }
  } catch (error) {
    if (codeOf(error) === 'ENXIO') return { start: size, end: size }
  }
  return { start: offset, end: size }
}

/** Has the disk begin on these bytes now, so that the sync at the end finds little left. */
export function startWriteBack(fd: number, offset: number, length: number): void {
  const withoutWaiting = 2
  try {
    syncFileRange?.(fd, offset, length, withoutWaiting)
  } catch {
    // Only a hint: the sync reports what cannot be written.
  }
}

export function splitDevice(device: bigint): { major: number; minor: number } {
  if (IS_MAC) return { major: Number((device >> 24n) & 0xffn), minor: Number(device & 0xffffffn) }
  return {
    major: Number(((device >> 8n) & 0xfffn) | ((device >> 32n) & 0xfffff000n)),
    minor: Number((device & 0xffn) | ((device >> 12n) & 0xffffff00n)),
  }
}

function joinDevice(major: bigint, minor: bigint): bigint {
  if (IS_MAC) return (major << 24n) | minor
  return ((major & 0xfffn) << 8n) | ((major >> 12n) << 44n) | (minor & 0xffn) | ((minor >> 8n) << 20n)
}

/** Makes a named pipe, a device or a socket. */
export function makeSpecial(path: string, { type, device }: Attributes): void {
  const number = joinDevice(BigInt(device?.major ?? 0), BigInt(device?.minor ?? 0))
  if (type === 'fifo' && mkfifo) mkfifo(cString(path), 0o600)
  else if (mknod) mknod(cString(path), FILE_TYPE_BITS[type] | 0o600, number)
  else throw new Error(`a ${type} cannot be made on this system`)
}

/** Lets other programs go first, on the processor and on the disk. Only Linux can do so for a single thread. */
export function lowerThreadPriority(): void {
  if (process.platform !== 'linux') return
  const ioprioSet = ({ x64: 251, arm64: 30 } as Record<string, number>)[process.arch]
  const [thisThread, lastOfBestEffort] = [[1, 0], (2 << 13) | 7]
  try {
    setPriority(Math.max(getPriority(), 5))
    if (ioprioSet) syscall?.(ioprioSet, ...thisThread, lastOfBestEffort)
  } catch {
    // A sandbox may forbid it, and the work is the same at any priority.
  }
}
