import { codeOf } from '../../base/errors.js'
import { cString, IS_MAC, libc } from '../../base/libc.js'

/** Of all the extended attributes of one file. */
const MAX_XATTR_BYTES = 4 * 2 ** 20
const NO_XATTRS = new Set(['ENOTSUP', 'EOPNOTSUPP', 'ENOSYS'])

// None of these follows a symbolic link. macOS says so with a flag, and Linux with the function's name.
const list = IS_MAC
  ? libc('long listxattr(void *, void *, size_t, int)')
  : libc('long llistxattr(void *, void *, size_t)')
const get = IS_MAC
  ? libc('long getxattr(void *, void *, void *, size_t, uint32_t, int)')
  : libc('long lgetxattr(void *, void *, void *, size_t)')
const set = IS_MAC
  ? libc('int setxattr(void *, void *, void *, size_t, uint32_t, int)')
  : libc('int lsetxattr(void *, void *, void *, size_t, int)')
const remove = IS_MAC
  ? libc('int removexattr(void *, void *, int)')
  : libc('int lremovexattr(void *, void *)')
const [LIST_FLAGS, GET_FLAGS, SET_FLAGS] = IS_MAC ? [[1], [0, 1], [0, 1]] : [[], [], [0]]

export const HAS_XATTRS = list !== undefined

/** In the order of their names. Linux keeps access control lists and capabilities among them. */
export function readXattrs(path: string): [name: string, value: string][] | undefined {
  if (!list || !get) return undefined
  const file = cString(path)
  let roomBytes = MAX_XATTR_BYTES
  const fetch = (call: (into: Buffer | null, size: number) => number): string => {
    const size = call(null, 0)
    if (size === 0) return ''
    roomBytes -= size
    if (roomBytes < 0) throw new Error('they are larger than 4 MiB')
    const into = Buffer.allocUnsafe(size)
    return into.toString('latin1', 0, call(into, size))
  }
  try {
    const names = fetch((into, size) => list(file, into, size, ...LIST_FLAGS))
    if (names === '') return undefined
    return names
      .slice(0, -1)
      .split('\0')
      .sort()
      .map((name) => [name, fetch((into, size) => get(file, cString(name), into, size, ...GET_FLAGS))])
  } catch (error) {
    if (NO_XATTRS.has(codeOf(error) ?? '')) return undefined
    throw error
  }
}

export function removeXattr(path: string, name: string): void {
  remove?.(cString(path), cString(name), ...LIST_FLAGS)
}

export function writeXattr(path: string, name: string, value: string): void {
  if (!set) throw new Error('not supported on this system')
  set(cString(path), cString(name), cString(value), value.length, ...SET_FLAGS)
}
