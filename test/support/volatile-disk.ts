import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import type * as Promises from 'node:fs/promises'
import { dirname, join, relative } from 'node:path'

/** Files by their path below the root. */
export type Image = Map<string, Buffer>

interface Inode {
  synced: Buffer
}

/**
 * Follows what goes through `node:fs/promises` below one folder, and tells what a power cut would leave: of a
 * file only the bytes that were synced, and of a folder only the names that were. Install it with
 * `vi.mock('node:fs/promises', async (real) => disk.wrap(await real()))`.
 */
class VolatileDisk {
  /** Called after each sync, rename and unlink. It may throw, as a disk that has died would. */
  onStep: (path: string) => void = () => {}
  /** Makes these syncs do nothing, to show that a test notices. */
  skipSync: (path: string, isFolder: boolean) => boolean = () => false
  #root = '/nowhere'
  #inodes = new Map<number, Inode>()
  #names = new Map<string, Map<string, Inode | 'folder'>>()

  /** From now on; all that is there counts as synced. */
  watch(root: string) {
    this.#root = root
    this.#inodes.clear()
    this.#names.clear()
    const settle = (path: string) => {
      if (statSync(path).isDirectory()) for (const name of readdirSync(path)) settle(join(path, name))
      this.#sync(path)
    }
    settle(root)
  }

  stop() {
    this.#root = '/nowhere'
    this.onStep = () => {}
  }

  /** What a killed process leaves. */
  written(folder = this.#root): Image {
    const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()
    const image: Image = new Map()
    for (const path of paths) {
      try {
        image.set(path, readFileSync(join(folder, path)))
      } catch {
        // A folder, or a draft that has just got its name.
      }
    }
    return image
  }

  synced(top = this.#root): Image {
    const image: Image = new Map()
    const visit = (folder: string) => {
      for (const [name, inode] of this.#names.get(folder) ?? []) {
        if (inode === 'folder') visit(join(folder, name))
        else image.set(relative(top, join(folder, name)), inode.synced)
      }
    }
    visit(top)
    return image
  }

  wrap(real: typeof Promises): typeof Promises {
    const step = (path: unknown) => String(path).startsWith(this.#root) && this.onStep(String(path))
    return {
      ...real,
      open: async (path, flags, mode) => {
        const isNew = !existsSync(path)
        const handle = await real.open(path, flags, mode)
        if (!String(path).startsWith(this.#root)) return handle
        // The number may be that of a file that was deleted.
        if (isNew) this.#inodes.set(statSync(path).ino, { synced: Buffer.alloc(0) })
        handle.sync = async () => {
          if (!this.skipSync(String(path), statSync(path).isDirectory())) this.#sync(String(path))
          step(path)
        }
        return handle
      },
      rename: (from, to) => real.rename(from, to).then(() => void step(to)),
      unlink: (path) => real.unlink(path).then(() => void step(path)),
    }
  }

  #sync(path: string) {
    if (!statSync(path).isDirectory()) {
      this.#inodeOf(statSync(path).ino).synced = readFileSync(path)
      return
    }
    const names = new Map<string, Inode | 'folder'>()
    for (const name of readdirSync(path).sort()) {
      const found = statSync(join(path, name), { throwIfNoEntry: false })
      if (found) names.set(name, found.isDirectory() ? 'folder' : this.#inodeOf(found.ino))
    }
    this.#names.set(path, names)
  }

  #inodeOf(number: number) {
    const inode = this.#inodes.get(number) ?? { synced: Buffer.alloc(0) }
    this.#inodes.set(number, inode)
    return inode
  }
}

export const disk = new VolatileDisk()

/** Makes a folder hold just this. */
export function layOut(image: Image, folder: string) {
  rmSync(folder, { recursive: true, force: true })
  for (const [path, bytes] of image) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    writeFileSync(join(folder, path), bytes)
  }
}
