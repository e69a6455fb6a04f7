const MAX_FILL = 0.8
const GROWTH = 1.25
/** A part is in memory twice while it grows, so the table grows a part at a time. */
const PARTS = 16

/**
 * From the first 32 bits of a chunk's id to the pages that may list it, in 10 to 13 bytes a chunk. Ids are keyed
 * hashes, so their bits serve as they are. Page numbers start at 1.
 */
export class PrefixTable {
  readonly #isLive: (page: number) => boolean
  /** In each part, pairs of a prefix and a page. */
  readonly #parts = Array.from({ length: PARTS }, () => new Uint32Array(2 * 64))
  readonly #counts = new Uint32Array(PARTS)

  /** Pages that are no longer live are dropped when a part fills. */
  constructor(isLive: (page: number) => boolean) {
    this.#isLive = isLive
  }

  add(prefix: number, page: number): void {
    const part = prefix % PARTS
    if (this.#counts[part] >= (this.#parts[part].length / 2) * MAX_FILL) this.#rebuild(part)
    const slots = this.#parts[part]
    let at = firstSlot(slots, prefix)
    while (slots[at + 1] !== 0) at = (at + 2) % slots.length
    slots[at] = prefix
    slots[at + 1] = page
    this.#counts[part]++
  }

  pagesOf(prefix: number): number[] {
    const pages: number[] = []
    const slots = this.#parts[prefix % PARTS]
    for (let at = firstSlot(slots, prefix); slots[at + 1] !== 0; at = (at + 2) % slots.length) {
      if (slots[at] === prefix) pages.push(slots[at + 1])
    }
    return pages
  }

  #rebuild(part: number): void {
    const old = this.#parts[part]
    const isKept = (at: number): boolean => old[at + 1] !== 0 && this.#isLive(old[at + 1])
    let kept = 0
    for (let at = 0; at < old.length; at += 2) if (isKept(at)) kept++
    this.#parts[part] = new Uint32Array(Math.max(old.length, 2 * Math.ceil((kept * GROWTH) / MAX_FILL)))
    this.#counts[part] = 0
    for (let at = 0; at < old.length; at += 2) if (isKept(at)) this.add(old[at], old[at + 1])
  }
}

function firstSlot(slots: Uint32Array, prefix: number): number {
  return 2 * ((prefix >>> 4) % (slots.length / 2))
}
