import { dirname } from 'node:path'
import { decodeAttributes } from '../format/tree.js'
import { newDraft } from './drafts.js'
import type { RestoreParts } from './file-restorer.js'
import type { Item } from './items.js'

interface Inode {
  /** Of its names, those that the walk has not reached. */
  unseen: number
  /** Where it has been restored. */
  place?: string
}

/** Makes the names of one inode one file again. */
export class HardLinks {
  readonly #parts: RestoreParts
  readonly #inodes = new Map<string, Inode>()
  readonly #inodeOf = new WeakMap<Item, Inode>()

  constructor(parts: RestoreParts) {
    this.#parts = parts
  }

  /** True for a further name of a file that came earlier, which then need not be written. */
  isRepeat(item: Item): boolean {
    const { link } = decodeAttributes(item.entry.attributes)
    if (!link) return false
    // With the content, since a file can change, or its inode be reused, between two of its names in one backup.
    const key = `${link.key}/${item.entry.attributes[0]}/${item.entry.content.toString('latin1')}`
    const known = this.#inodes.get(key)
    const inode = known ?? { unseen: link.count }
    if (--inode.unseen > 0) this.#inodes.set(key, inode)
    else this.#inodes.delete(key)
    this.#inodeOf.set(item, inode)
    return known !== undefined
  }

  restored(item: Item): void {
    const inode = this.#inodeOf.get(item)
    if (inode) inode.place ??= this.#parts.placeOf(item.path)
  }

  /** Links what can be linked. The rest must be written after all, or wait until another of its names is. */
  async link(repeats: readonly Item[]): Promise<{ linked: Item[]; write: Item[]; wait: Item[] }> {
    const { threads, placeOf, problems } = this.#parts
    const [ready, linked, write, wait]: Item[][] = [[], [], [], []]
    const chosen = new Set<Inode | undefined>()
    for (const item of repeats) {
      const inode = this.#inodeOf.get(item)
      ;(inode?.place ? ready : chosen.has(inode) ? wait : write).push(item)
      chosen.add(inode)
    }
    const failures = await threads.leastBusy().call(
      'name',
      ready.map((item) => {
        const path = placeOf(item.path)
        return { draft: newDraft(dirname(path)), path, linkTo: this.#inodeOf.get(item)?.place }
      }),
    )
    for (const [at, item] of ready.entries()) {
      if (failures[at])
        problems.add(item.path, `it cannot be a hard link (${failures[at]}), so it is written as a copy`)
      ;(failures[at] ? write : linked).push(item)
    }
    return { linked, write, wait }
  }
}
