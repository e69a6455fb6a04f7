import { constants } from 'node:os'

const NOTHING = Buffer.alloc(0)

export interface Inode {
  readonly ino: number
  mode: number
  mtimeMs: number
  ctimeMs: number
  /** Only a folder has them. */
  entries?: Map<string, Inode>
  /** Never changed in place, so that copies and caches can share it. */
  data: Buffer
  /** What a power cut would leave of a file that has been written to since its last sync. */
  durable?: Buffer
  /** Reading the file fails. */
  hasBadSector?: boolean
  /** The keys and values of a database that lives in this file. */
  table?: Map<string, Buffer>
  isLocked?: boolean
  isUnlinked?: boolean
}

export function systemError(code: keyof typeof constants.errno, path = ''): Error {
  return Object.assign(new Error(`${code}: ${path}`), { code, errno: -constants.errno[code], path })
}

/** One file system in memory. It counts only the bytes of files. */
export class Disk {
  readonly dev: number
  readonly root: Inode
  capacityBytes = 2 ** 30
  usedBytes = 0
  isReadOnly = false
  isPlugged = true
  /** Rises with each change, so that a reader can tell that there was none. */
  version = 0
  readonly #unsynced = new Set<Inode>()
  #inodes = 0

  constructor(dev: number) {
    this.dev = dev
    this.root = this.make('folder', 0o755, 0)
  }

  get freeBytes(): number {
    return Math.max(0, this.capacityBytes - this.usedBytes)
  }

  make(type: 'file' | 'folder', mode: number, nowMs: number): Inode {
    const entries = type === 'folder' ? new Map() : undefined
    const ino = ++this.#inodes
    return { ino, mode, mtimeMs: nowMs, ctimeMs: nowMs, entries, data: NOTHING, isUnlinked: false }
  }

  /** Gives an inode a name, in place of whatever had it. With no inode, it deletes what has the name. */
  link(folder: Inode, name: string, inode?: Inode): void {
    const old = folder.entries?.get(name)
    if (old) this.#count(old, -1)
    if (inode) {
      folder.entries?.set(name, inode)
      this.#count(inode, 1)
    } else folder.entries?.delete(name)
    this.version++
  }

  write(file: Inode, data: Buffer, nowMs: number): void {
    file.durable ??= file.data
    this.#unsynced.add(file)
    this.replace(file, data)
    file.mtimeMs = file.ctimeMs = nowMs
  }

  /** Changes the bytes and nothing else, as rot does. */
  replace(file: Inode, data: Buffer): void {
    if (!file.isUnlinked) this.usedBytes += data.length - file.data.length
    file.data = data
    this.version++
  }

  sync(file: Inode): void {
    file.durable = undefined
    this.#unsynced.delete(file)
  }

  /** Files lose what was not synced. Names are taken to be durable at once. */
  losePower(): void {
    for (const file of this.#unsynced) {
      this.replace(file, file.durable ?? file.data)
      this.sync(file)
    }
  }

  #count(inode: Inode, sign: 1 | -1): void {
    this.usedBytes += sign * inode.data.length
    inode.isUnlinked = sign < 0
    for (const child of inode.entries?.values() ?? []) this.#count(child, sign)
  }
}

/** A copy of a file, or of a folder and all below it, that shares their bytes. */
export function copyOf(inode: Inode): Inode {
  const entries = inode.entries && new Map([...inode.entries].map(([name, child]) => [name, copyOf(child)]))
  return {
    ...inode,
    entries,
    table: inode.table && new Map(inode.table),
    isLocked: false,
    durable: undefined,
  }
}

/** Every file at or below an inode, with its path. */
export function filesBelow(inode: Inode | undefined, path: string, found = new Map<string, Inode>()) {
  if (inode?.entries) for (const [name, child] of inode.entries) filesBelow(child, `${path}/${name}`, found)
  else if (inode) found.set(path, inode)
  return found
}
