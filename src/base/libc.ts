import { createRequire } from 'node:module'
import { getSystemErrorName } from 'node:util'
import type * as Koffi from 'koffi'

type Argument = number | bigint | NodeJS.TypedArray | null
type Foreign = ReturnType<Koffi.LibraryHandle['func']>

export const IS_MAC = process.platform === 'darwin'

const ffi = loadFfi()
const declare = sharedLibrary([null])

/** The calls below are declared for 64-bit Linux and macOS. Anywhere else, kith does without them. */
function loadFfi(): typeof Koffi | undefined {
  if ((process.platform !== 'linux' && !IS_MAC) || !process.arch.includes('64')) return undefined
  try {
    return createRequire(import.meta.url)('koffi')
  } catch {
    return undefined
  }
}

function firstThatWorks<T, R>(choices: readonly T[], attempt: (choice: T) => R): R | undefined {
  for (const choice of choices) {
    try {
      return attempt(choice)
    } catch {
      // This system does not have it.
    }
  }
  return undefined
}

/** Declares functions of the first of these libraries that is installed. `null` is the running program. */
export function sharedLibrary(names: readonly (string | null)[]): (prototype: string) => Foreign | undefined {
  const library = firstThatWorks(names, (name) => ffi?.load(name))
  return (prototype) => firstThatWorks([prototype], () => library?.func(prototype))
}

function systemError(): Error {
  const errno = -(ffi?.errno() || 5)
  const code = getSystemErrorName(errno)
  return Object.assign(new Error(code), { code, errno })
}

/** A function of the C library that fails as `node:fs` does, or undefined where there is none. */
export function libc(prototype: string): ((...args: Argument[]) => number) | undefined {
  const call = declare(prototype)
  return (
    call &&
    ((...args) => {
      const result = Number(call(...args))
      if (result < 0) throw systemError()
      return result
    })
  )
}

/** As `libc`, for a call that waits long: it runs on another thread. */
export function slowLibc(prototype: string): ((...args: Argument[]) => Promise<void>) | undefined {
  const call = declare(prototype)
  return (
    call &&
    ((...args) =>
      new Promise((resolve, reject) => {
        call.async(...args, (error: unknown, result: number) =>
          error || result < 0 ? reject(error ?? systemError()) : resolve(),
        )
      }))
  )
}

/** A buffer that starts at a multiple of `alignment` in memory, on systems where `libc` works. */
export function alignedBuffer(length: number, alignment: number): Buffer {
  const room = Buffer.allocUnsafeSlow(length + alignment)
  const start = ffi ? alignment - Number(ffi.address(room) % BigInt(alignment)) : 0
  return room.subarray(start, start + length)
}

/** Where a buffer lies in memory, on systems where `libc` works. */
export function addressOf(buffer: Buffer): bigint {
  return ffi?.address(buffer) ?? 0n
}

export function cString(byteString: string): Buffer {
  return Buffer.from(`${byteString}\0`, 'latin1')
}
