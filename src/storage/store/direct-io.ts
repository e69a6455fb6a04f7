// Large blobs are written and read past the system's cache, where it allows. A holder seldom needs one twice, and
// the cache would cost it more processor time than all else, and push out its own user's files.
import { constants } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { alignedBuffer, libc } from '../../base/libc.js'

/** Of the address, the offset and the length of a direct read or write. */
export const ALIGNMENT = 4096
export const DIRECT_FROM_BYTES = 2 ** 19
const F_SETFL = 4
const fcntl = process.platform === 'linux' ? libc('int fcntl(int, int, int)') : undefined

/** Returns whether the file is now direct. Some file systems agree, and then fail each call with EINVAL. */
export function setDirect(file: FileHandle, isDirect: boolean): boolean {
  try {
    return fcntl?.(file.fd, F_SETFL, isDirect ? constants.O_DIRECT : 0) === 0 && isDirect
  } catch {
    return false
  }
}

/** Undefined when it fails in any way, so that an ordinary read finds out why. */
export async function readDirect(
  file: FileHandle,
  offset: number,
  length: number,
): Promise<Uint8Array | undefined> {
  const skipped = offset % ALIGNMENT
  const room = alignedBuffer(Math.ceil((skipped + length) / ALIGNMENT) * ALIGNMENT, ALIGNMENT)
  const result = await file.read(room, 0, room.length, offset - skipped).catch(() => undefined)
  return result && result.bytesRead >= skipped + length ? room.subarray(skipped, skipped + length) : undefined
}
