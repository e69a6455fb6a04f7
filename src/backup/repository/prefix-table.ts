const MAX_FILL = 0.7

/**
 * From the first 32 bits of a chunk's id to the pages that may list it, in 11 to 23 bytes a chunk. Ids are keyed
 * hashes, so their bits serve as they are. Page numbers start at 1.
 */
export class PrefixTable {
  readonly #isLive: (page: number) => boolean
  /** Pairs of a prefix and a page. */
  #slots = new Uint32Array(2 * 1024)
  #count = 0

  /** Pages that are no longer live are dropped when the table fills. */
  constructor(isLive: (page: number) => boolean) {
    this.#isLive = isLive
  }

  add(prefix: number, page: number): void {
    if (this.#count >= (this.#slots.length / 2) * MAX_FILL) this.#rebuild()
    const mask = this.#slots.length - 1
    let at = (prefix << 1) & mask
    while (this.#slots[at + 1] !== 0) at = (at + 2) & mask
    this.#slots[at] = prefix
    this.#slots[at + 1] = page
    this.#count++
  }

  pagesOf(prefix: number): number[] {
    const pages: number[] = []
    const mask = this.#slots.length - 1
    for (let at = (prefix << 1) & mask; this.#slots[at + 1] !== 0; at = (at + 2) & mask) {
      if (this.#slots[at] === prefix) pages.push(this.#slots[at + 1])
    }
    return pages
  }

  #rebuild(): void {
    const old = this.#slots
    const isKept = (at: number): boolean => old[at + 1] !== 0 && this.#isLive(old[at + 1])
    let kept = 0
    for (let at = 0; at < old.length; at += 2) if (isKept(at)) kept++
    this.#slots = new Uint32Array(kept > this.#count / 2 ? 2 * old.length : old.length)
    this.#count = 0
    for (let at = 0; at < old.length; at += 2) if (isKept(at)) this.add(old[at], old[at + 1])
  }
}
