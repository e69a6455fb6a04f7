// The file system calls that kith makes, on the disks of the running process. There are no links and no permissions.
import { constants } from 'node:fs'
import { type Disk, type Inode, systemError } from '../platform/disk.js'
import type { Place } from '../platform/file-system.js'
import { current } from '../platform/process.js'
import { Stats } from './stats.js'

export type Path = string | Buffer

export interface OpenFile {
  readonly disk: Disk
  readonly inode: Inode
  readonly appends: boolean
  position: number
}

const { O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_WRONLY, O_RDWR, W_OK } = constants
const FLAGS: Record<string, number> = {
  r: 0,
  'r+': O_RDWR,
  w: O_WRONLY | O_CREAT | O_TRUNC,
  wx: O_WRONLY | O_CREAT | O_EXCL,
  'wx+': O_RDWR | O_CREAT | O_EXCL,
  a: O_WRONLY | O_CREAT | O_APPEND,
}

/** Thrown into a process that is dead, so that code which does not wait cannot go on either. */
export const KILLED = new Error('The process was killed.')

const now = (): number => current().host.wallMs()
export const locate = (path: Path): Place => current().host.files.locate(path.toString())
export const find = (path: Path) => current().host.files.find(path.toString())

/** Comes before each change of a disk. */
export function beginChange(disk: Disk, path: Path = ''): void {
  if (!current().step()) throw KILLED
  if (!disk.isPlugged) throw systemError('EIO', `${path}`)
  if (disk.isReadOnly) throw systemError('EROFS', `${path}`)
}

function create(path: Path, type: 'file' | 'folder', mode: number): Inode {
  const { disk, folder, name } = locate(path)
  if (!folder) throw systemError('ENOENT', `${path}`)
  beginChange(disk, path)
  if (type === 'folder' && disk.freeBytes === 0) throw systemError('ENOSPC', `${path}`)
  const inode = disk.make(type, mode, now())
  disk.link(folder, name, inode)
  return inode
}

export function open(path: Path, how: string | number = 'r', mode = 0o644): OpenFile {
  const flags = typeof how === 'string' ? FLAGS[how] : how
  const { disk, inode } = locate(path)
  if (inode && flags & O_EXCL) throw systemError('EEXIST', `${path}`)
  if (!inode && !(flags & O_CREAT)) throw systemError('ENOENT', `${path}`)
  if (inode && flags & (O_WRONLY | O_RDWR)) beginChange(disk, path)
  if (inode && flags & O_TRUNC) disk.write(inode, Buffer.alloc(0), now())
  return { disk, inode: inode ?? create(path, 'file', mode), appends: (flags & O_APPEND) !== 0, position: 0 }
}

export function contentOf({ disk, inode }: Pick<OpenFile, 'disk' | 'inode'>): Buffer {
  if (inode.entries) throw systemError('EISDIR')
  if (inode.hasBadSector || !disk.isPlugged) throw systemError('EIO')
  return inode.data
}

export function read(file: OpenFile, into: Uint8Array, offset = 0, length = into.length, at?: number | null) {
  const from = at ?? file.position
  const part = contentOf(file).subarray(from, from + length)
  into.set(part, offset)
  if (at == null) file.position += part.length
  return part.length
}

/** On a disk that fills, what fits is written before the call fails. */
export function write(file: OpenFile, bytes: Uint8Array, at?: number | null): number {
  const { disk, inode } = file
  beginChange(disk)
  const from = file.appends ? inode.data.length : (at ?? file.position)
  const fits = Math.max(0, Math.min(bytes.length, inode.data.length + disk.freeBytes - from))
  const data = Buffer.concat([inode.data], Math.max(inode.data.length, from + fits))
  data.set(bytes.subarray(0, fits), from)
  disk.write(inode, data, now())
  if (fits < bytes.length) throw systemError('ENOSPC')
  if (at == null) file.position = from + fits
  return fits
}

export function truncate({ disk, inode }: OpenFile, length = 0): void {
  beginChange(disk)
  disk.write(inode, Buffer.concat([inode.data, Buffer.alloc(1)], length), now())
}

export function sync({ disk, inode }: OpenFile): void {
  if (!current().step()) throw KILLED
  if (!disk.isPlugged) throw systemError('EIO')
  disk.sync(inode)
}

export function stat(path: Path, options?: { bigint?: boolean; throwIfNoEntry?: boolean }) {
  const { disk, inode } = options?.throwIfNoEntry === false ? locate(path) : find(path)
  return inode && new Stats(disk, inode, options?.bigint)
}

export function statfs(path: Path) {
  const { capacityBytes, freeBytes } = find(path).disk
  return { type: 0xef53, bsize: 1, frsize: 1, blocks: capacityBytes, bfree: freeBytes, bavail: freeBytes }
}

export function access(path: Path, mode = 0): void {
  if (find(path).disk.isReadOnly && mode & W_OK) throw systemError('EROFS', `${path}`)
}

export function realpath(path: Path): string {
  find(path)
  return path.toString()
}

export function readdir(path: Path): string[] {
  const { entries } = find(path).inode
  if (!entries) throw systemError('ENOTDIR', `${path}`)
  return [...entries.keys()]
}

/** With `recursive`, it returns the first folder that it had to make. */
export function mkdir(
  path: Path,
  options?: number | { recursive?: boolean; mode?: number },
): string | undefined {
  const { recursive = false, mode = 0o755 } =
    typeof options === 'number' ? { mode: options } : (options ?? {})
  const [text, { folder, inode }] = [path.toString(), locate(path)]
  if (inode?.entries && recursive) return undefined
  if (inode) throw systemError('EEXIST', text)
  const above = recursive && !folder ? mkdir(text.slice(0, text.lastIndexOf('/')), options) : undefined
  create(path, 'folder', mode)
  return above ?? text
}

export function rename(from: Path, to: Path): void {
  const [source, target] = [find(from), locate(to)]
  if (!source.folder || !target.folder) throw systemError('ENOENT', `${to}`)
  if (source.disk !== target.disk) throw systemError('EXDEV', `${to}`)
  beginChange(source.disk, from)
  source.disk.link(source.folder, source.name)
  target.disk.link(target.folder, target.name, source.inode)
}

export function unlink(path: Path): void {
  const { disk, folder, name, inode } = find(path)
  if (!folder || inode === disk.root) throw systemError('EBUSY', `${path}`)
  beginChange(disk, path)
  disk.link(folder, name)
  // A store leaves its emptied folders of blobs, and in a store this small, listing those would be most of the work.
  const shelf = folder.entries?.size === 0 && /^.*\/owners\/.*\/[0-9a-f]{2}(?=\/[^/]+$)/.exec(`${path}`)
  if (shelf) current().host.files.put(shelf[0])
}

export function rmdir(path: Path): void {
  if (readdir(path).length > 0) throw systemError('ENOTEMPTY', `${path}`)
  unlink(path)
}

export function rm(path: Path, options?: { force?: boolean }): void {
  if (!options?.force || locate(path).inode) unlink(path)
}

export function readFile(path: Path, encoding?: BufferEncoding): Buffer | string {
  const data = contentOf(find(path))
  return encoding ? data.toString(encoding) : Buffer.from(data)
}

export function chmod(path: Path, mode: number): void {
  const { disk, inode } = find(path)
  beginChange(disk, path)
  inode.mode = mode
}

export function lutimes(path: Path, _: unknown, seconds: string | number): void {
  find(path).inode.mtimeMs = Math.round(Number(seconds) * 1000)
}
