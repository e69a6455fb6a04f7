// Stands in for node:fs/promises. A call takes effect at once, and a dead process never hears of it again.
import { current, never } from '../platform/process.js'
import { Stats } from './stats.js'
import * as system from './system-calls.js'

export { constants } from 'node:fs'

export function settle<T>(call: () => T): Promise<T> {
  if (current().state === 'dead') return never()
  try {
    return Promise.resolve(call())
  } catch (error) {
    return error === system.KILLED ? never() : Promise.reject(error)
  }
}

function promised<Args extends unknown[], T>(call: (...args: Args) => T): (...args: Args) => Promise<T> {
  return (...args) => settle(() => call(...args))
}

class FileHandle {
  readonly #file: system.OpenFile

  constructor(file: system.OpenFile) {
    this.#file = file
  }

  read(into: Uint8Array, offset?: number, length?: number, at?: number) {
    return settle(() => ({ bytesRead: system.read(this.#file, into, offset, length, at) }))
  }

  writeFile(content: string | Uint8Array) {
    return settle(() =>
      system.write(this.#file, typeof content === 'string' ? Buffer.from(content) : content),
    )
  }

  writev(pieces: Uint8Array[]) {
    return settle(() => ({ bytesWritten: system.write(this.#file, Buffer.concat(pieces)) }))
  }

  stat() {
    return settle(() => new Stats(this.#file.disk, this.#file.inode))
  }

  sync() {
    return settle(() => system.sync(this.#file))
  }

  close() {
    return settle(() => {})
  }
}

export const open = promised(
  (...args: Parameters<typeof system.open>) => new FileHandle(system.open(...args)),
)
export const access = promised(system.access)
export const lchown = promised(system.find)
/** The simulated disks have no links. */
export const lstat = promised(system.stat)
export const mkdir = promised(system.mkdir)
export const readdir = promised(system.readdir)
export const readFile = promised(system.readFile)
export const realpath = promised(system.realpath)
export const rename = promised(system.rename)
export const rm = promised(system.rm)
export const rmdir = promised(system.rmdir)
export const stat = promised(system.stat)
export const statfs = promised(system.statfs)
export const unlink = promised(system.unlink)
