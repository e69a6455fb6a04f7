import { mkdirSync, renameSync, rmdirSync } from 'node:fs'
import type * as Promises from 'node:fs/promises'

/** `create` is an `open` for writing. `read`, `write`, `sync` and `fstat` are calls on an open file. */
export const WRITES = ['create', 'write', 'sync', 'mkdir', 'rename', 'rm', 'unlink']
export const READS = ['open', 'read', 'readFile', 'readdir', 'stat', 'fstat']
const BY_PATH = 'access mkdir readFile readdir realpath rename rm stat statfs unlink'.split(' ')

interface Fault {
  readonly code: string
  readonly calls: readonly string[]
  /** The start of the paths that fail. */
  readonly path: string
  /** Only reads that touch these bytes fail. */
  readonly bytes?: readonly [from: number, to: number]
}

/**
 * Makes chosen calls of `node:fs/promises` fail, and a folder look like a mounted disk. Install it with
 * `vi.mock('node:fs/promises', async (real) => sickDisk.wrap(await real()))`.
 */
class SickDisk {
  /** Every call so far. */
  calls: { call: string; path: string; failed: boolean }[] = []
  /** Replaces fields of what `statfs` says. */
  space: object = {}
  #faults: Fault[] = []
  #mounted: string | undefined

  fail(code: string, calls: readonly string[], path: string, bytes?: Fault['bytes']) {
    this.#faults.push({ code, calls, path, bytes })
  }

  heal() {
    this.#faults = []
  }

  reset() {
    this.heal()
    this.calls = []
    this.space = {}
    this.#mounted = undefined
  }

  mount(point: string) {
    mkdirSync(point)
    this.#mounted = point
  }

  /** Leaves an empty mount point, and returns what plugs the disk back in. That fails if the point is not empty. */
  unplug() {
    const point = this.#mounted as string
    renameSync(point, `${point}.away`)
    mkdirSync(point)
    this.#mounted = undefined
    return () => {
      rmdirSync(point)
      renameSync(`${point}.away`, point)
      this.#mounted = point
    }
  }

  wrap(real: typeof Promises): typeof Promises {
    const wrapped = { ...real }
    for (const call of BY_PATH) {
      wrapped[call] = async (path, ...rest) => {
        this.#check(call, path)
        const result = await real[call](path, ...rest)
        if (call === 'stat' && this.#mounted && `${path}/`.startsWith(`${this.#mounted}/`)) result.dev += 1
        return call === 'statfs' ? { ...result, ...this.space } : result
      }
    }
    wrapped.open = async (path, flags, mode) => {
      this.#check(flags === 'r' ? 'open' : 'create', String(path))
      const file = await real.open(path, flags, mode)
      const methods = { read: 'read', stat: 'fstat', sync: 'sync', writev: 'write', writeFile: 'write' }
      for (const [method, call] of Object.entries(methods)) {
        const perform = file[method].bind(file)
        file[method] = async (...args) => {
          this.#check(call, String(path), args[3], args[2])
          return perform(...args)
        }
      }
      return file
    }
    return wrapped
  }

  #check(call: string, path: string, offset = 0, length = 0) {
    const fault = this.#faults.find(
      ({ calls, path: start, bytes }) =>
        calls.includes(call) &&
        path.startsWith(start) &&
        (!bytes || (offset < bytes[1] && offset + length > bytes[0])),
    )
    this.calls.push({ call, path, failed: fault !== undefined })
    if (fault) throw Object.assign(new Error(`${fault.code}: ${call} '${path}'`), { code: fault.code })
  }
}

export const sickDisk = new SickDisk()
