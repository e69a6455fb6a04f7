import { dirname } from 'node:path'
import type { Attributes } from '../format/tree.js'
import { newDraft } from './drafts.js'
import type { RestoreParts } from './file-restorer.js'
import type { Item } from './items.js'

interface Inode {
  /** Of its names, those that the walk has not reached. */
  unseen: number
  /** Where it has been restored. */
  place?: string
  /** The file that was there already, if that is the one. */
  present?: string
}

/** Makes the names of one inode one file again. */
export class HardLinks {
  readonly #parts: RestoreParts
  readonly #inodes = new Map<string, Inode>()
  readonly #inodeOf = new WeakMap<Item, Inode>()
  readonly #repeats = new WeakSet<Item>()

  constructor(parts: RestoreParts) {
    this.#parts = parts
  }

  /** Give it each item that has a `link`, in the order of the walk. */
  note(item: Item, link: NonNullable<Attributes['link']>): void {
    // With the content, since a file can change, or its inode be reused, between two of its names in one backup.
    const key = `${link.key}/${item.entry.attributes[0]}/${item.entry.content.toString('latin1')}`
    const known = this.#inodes.get(key)
    const inode = known ?? { unseen: link.count }
    if (--inode.unseen > 0) this.#inodes.set(key, inode)
    else this.#inodes.delete(key)
    this.#inodeOf.set(item, inode)
    if (known) this.#repeats.add(item)
  }

  /** True for a further name of a file that came earlier, which then need not be written. */
  isRepeat(item: Item): boolean {
    return this.#repeats.has(item)
  }

  /** Whether what is at an item's place is the file that an earlier of its names was found to be. */
  isSameFile(item: Item, present: string): boolean {
    return this.#inodeOf.get(item)?.present === present
  }

  restored(item: Item, present?: string): void {
    const inode = this.#inodeOf.get(item)
    if (inode && inode.place === undefined) Object.assign(inode, { place: item.place, present })
  }

  /** Links what can be linked. The rest must be written after all, or wait until another of its names is. */
  async link(repeats: readonly Item[]): Promise<{ linked: Item[]; write: Item[]; wait: Item[] }> {
    const { threads, problems } = this.#parts
    const [ready, linked, write, wait]: Item[][] = [[], [], [], []]
    const chosen = new Set<Inode>()
    let pending: Set<Item> | undefined
    for (const item of repeats) {
      const inode = this.#inodeOf.get(item)
      // A journal waits for its database. If that has failed, the journal is judged as it is written.
      if (item.database) pending ??= new Set(repeats)
      if (item.database && pending?.has(item.database)) wait.push(item)
      else if (!inode || item.database?.hasFailed) write.push(item)
      else {
        ;(inode.place ? ready : chosen.has(inode) ? wait : write).push(item)
        chosen.add(inode)
      }
    }
    const failures = await threads.leastBusy().call(
      'name',
      ready.map((item) => {
        const { place: path, ground } = item
        return {
          draft: newDraft(dirname(path)),
          path,
          linkTo: this.#inodeOf.get(item)?.place,
          isTaken: ground?.isTaken,
        }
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
