import { ByteWriter } from '../format/bytes.js'
import { blobId } from '../format/seal.js'
import { MAX_PAGES } from './format.js'

const ITEMS_EACH = 512

export interface Page {
  readonly id: string
  readonly bytes: Uint8Array
}

export function pageNumberOf(id: string, pageCount: number): number {
  return Math.floor((Number.parseInt(id.slice(0, 3), 16) * pageCount) / MAX_PAGES)
}

/**
 * Lays items out in pages by the first bits of their ids, so that a change to one item changes one page. It remembers
 * the pages of its last call, and encodes only those whose items differ.
 */
export class Pager<Item extends { readonly id: string; readonly sizeBytes?: number }> {
  readonly #write: (page: ByteWriter, item: Item) => void
  #last: { items: readonly Item[]; sizeBytes: number; page: Page }[] = []

  constructor(write: (page: ByteWriter, item: Item) => void) {
    this.#write = write
  }

  /** An item that has changed in anything but its size must be a new object. */
  pages(items: readonly Item[]): Page[] {
    let count = 1
    while (count * ITEMS_EACH < items.length && count < MAX_PAGES) count *= 2
    const buckets = Array.from({ length: count }, (): Item[] => [])
    for (const item of items) buckets[pageNumberOf(item.id, count)].push(item)
    this.#last = buckets.map((bucket, at) => {
      const last = this.#last[at]
      const isSame = last?.items.length === bucket.length && bucket.every((item, i) => item === last.items[i])
      const sizeBytes = bucket.reduce((sum, item) => sum + (item.sizeBytes ?? 0), 0)
      return isSame && last.sizeBytes === sizeBytes
        ? last
        : { items: bucket, sizeBytes, page: this.#encode(bucket) }
    })
    return items.length === 0 ? [] : this.#last.map(({ page }) => page)
  }

  #encode(items: readonly Item[]): Page {
    const writer = new ByteWriter(48 * items.length)
    for (const item of items.toSorted((a, b) => (a.id < b.id ? -1 : 1))) this.#write(writer, item)
    return { id: blobId(writer.view()), bytes: writer.view() }
  }
}
