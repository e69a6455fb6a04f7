import { type Disk, type Inode, systemError } from './disk.js'

export interface Place {
  readonly disk: Disk
  /** The folder that has the last name, or would have it. Undefined when that is missing too. */
  readonly folder?: Inode
  readonly name: string
  readonly inode?: Inode
}

/** One machine's view of its disks. Nothing here fails for a full or read-only disk: that is for the system calls. */
export class FileSystem {
  readonly system: Disk
  readonly #mounts = new Map<Inode, Disk>()
  readonly #folders = new Map<string, Place>()
  #plugged = 0

  constructor(system: Disk) {
    this.system = system
  }

  /** While the disk is unplugged, the folder below it shows. */
  mount(path: string, disk: Disk): void {
    this.#mounts.set(this.makeFolders(path, 0), disk)
  }

  locate(path: string): Place {
    const cut = path.lastIndexOf('/')
    if (cut === path.length - 1) return cut > 0 ? this.locate(path.slice(0, cut)) : this.#root()
    const { disk, inode: folder } = this.#folderAt(path.slice(0, cut))
    const name = path.slice(cut + 1)
    if (!folder?.entries) return { disk, folder: undefined, name, inode: undefined }
    const inode = folder.entries.get(name)
    const mounted = inode?.entries && this.#mounts.get(inode)
    return mounted?.isPlugged
      ? { disk: mounted, folder, name, inode: mounted.root }
      : { disk, folder, name, inode }
  }

  find(path: string): Place & { inode: Inode } {
    const place = this.locate(path)
    if (!place.inode) throw systemError('ENOENT', path)
    return place as Place & { inode: Inode }
  }

  makeFolders(path: string, nowMs: number): Inode {
    const { inode } = this.locate(path)
    if (inode) return inode
    const parent = this.makeFolders(path.slice(0, path.lastIndexOf('/')), nowMs)
    const { disk, name } = this.locate(path)
    const made = disk.make('folder', 0o755, nowMs)
    disk.link(parent, name, made)
    return made
  }

  /** Writes a new file in place of any old one, as an editor does. */
  save(path: string, data: Buffer, nowMs: number): void {
    const folder = this.makeFolders(path.slice(0, path.lastIndexOf('/')), nowMs)
    const { disk, name } = this.locate(path)
    disk.link(folder, name, { ...disk.make('file', 0o644, nowMs), data })
  }

  /** Puts an inode at a path, or with none deletes what is there. */
  put(path: string, inode?: Inode): void {
    const { disk, folder, name } = this.locate(path)
    if (folder) disk.link(folder, name, inode)
  }

  #root(): Place {
    return { disk: this.system, folder: undefined, name: '', inode: this.system.root }
  }

  /** Folders are never renamed, so one that was found is there until it is deleted, or a disk comes or goes. */
  #folderAt(path: string): Place {
    let plugged = 1
    for (const { isPlugged } of this.#mounts.values()) plugged = 2 * plugged + Number(isPlugged)
    if (plugged !== this.#plugged) this.#folders.clear()
    this.#plugged = plugged
    const known = this.#folders.get(path)
    if (known?.inode && !known.inode.isUnlinked) return known
    const place = this.locate(path)
    this.#folders.set(path, place)
    return place
  }
}
