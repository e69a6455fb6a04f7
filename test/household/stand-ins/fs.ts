// Stands in for node:fs.
import { systemError } from '../platform/disk.js'
import { Stats } from './stats.js'
import * as system from './system-calls.js'

export { constants } from 'node:fs'
export {
  access as accessSync,
  chmod as chmodSync,
  lutimes as lutimesSync,
  mkdir as mkdirSync,
  readdir as readdirSync,
  readFile as readFileSync,
  rename as renameSync,
  rm as rmSync,
  rmdir as rmdirSync,
  stat as lstatSync,
  stat as statSync,
  statfs as statfsSync,
  unlink as unlinkSync,
} from './system-calls.js'

const descriptors = new Map<number, system.OpenFile>()
let lastDescriptor = 2

function fileOf(descriptor: number): system.OpenFile {
  const file = descriptors.get(descriptor)
  if (!file) throw systemError('EBADF')
  return file
}

export function openSync(...args: Parameters<typeof system.open>): number {
  descriptors.set(lastDescriptor + 1, system.open(...args))
  return ++lastDescriptor
}

export function closeSync(descriptor: number): void {
  descriptors.delete(descriptor)
}

export function readSync(
  descriptor: number,
  into: Uint8Array,
  offset?: number,
  length?: number,
  at?: number,
) {
  return system.read(fileOf(descriptor), into, offset, length, at)
}

export function writeSync(
  descriptor: number,
  bytes: Uint8Array,
  offset: number,
  length: number,
  at?: number,
) {
  return system.write(fileOf(descriptor), bytes.subarray(offset, offset + length), at)
}

export function fstatSync(descriptor: number, options?: { bigint?: boolean }): Stats {
  const { disk, inode } = fileOf(descriptor)
  return new Stats(disk, inode, options?.bigint)
}

export function opendirSync(path: system.Path) {
  const entries = system.readdir(path).map((name) => ({ name: Buffer.from(name) }))
  return { readSync: () => entries.shift() ?? null, closeSync() {} }
}

export const fsyncSync = (descriptor: number): void => system.sync(fileOf(descriptor))
export const ftruncateSync = (descriptor: number, length: number) =>
  system.truncate(fileOf(descriptor), length)
export const existsSync = (path: system.Path): boolean => system.locate(path).inode !== undefined
export const realpathSync = Object.assign((path: system.Path) => system.realpath(path), {
  native: system.realpath,
})
export const lchownSync = (path: system.Path): void => void system.find(path)

/** The household has no links, and no folder so large that its names are sorted on disk. */
function unsupported(): never {
  throw systemError('ENOSYS')
}

export {
  unsupported as linkSync,
  unsupported as readlinkSync,
  unsupported as symlinkSync,
  unsupported as writeFileSync,
}
