import type { TreeEntry } from '../format/tree.js'

/** Steps through a stored folder beside another list of names in the same order. */
export class FolderCursor {
  readonly #chunks: AsyncIterator<TreeEntry[]>
  #entries: TreeEntry[] = []
  #at = 0
  #ended = false

  constructor(chunks: AsyncIterator<TreeEntry[]>) {
    this.#chunks = chunks
  }

  /** The first entry whose name does not come before this one. */
  async seek(name: string): Promise<TreeEntry | undefined> {
    while (!this.#ended) {
      while (this.#at < this.#entries.length && this.#entries[this.#at].name < name) this.#at++
      if (this.#at < this.#entries.length) return this.#entries[this.#at]
      const { done, value } = await this.#chunks.next()
      this.#ended = done === true
      this.#entries = value
      this.#at = 0
    }
    return undefined
  }
}
