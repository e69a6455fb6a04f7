import type { Writable } from 'node:stream'

/**
 * Node gathers all that waits for a TLS socket into one new buffer, and encrypts it into another. Fed a slice at a
 * time it does neither, and the slice is still in the processor's cache when the system copies it.
 */
const SLICE_BYTES = 2 ** 18
/** Above the credit that all streams together can have. */
const [MAX_BYTES, MAX_ITEMS] = [96 * 2 ** 20, 2 ** 15]

/** What waits to be written to a lane's socket, and callbacks for when all before them has been. */
export class Outbox {
  #sizeBytes = 0
  readonly #socket: Writable
  readonly #queue: (Uint8Array | (() => void))[] = []
  #isWriting = false

  constructor(socket: Writable) {
    this.#socket = socket
  }

  /** Only a side that asks and does not read gets here. */
  get isOverfull(): boolean {
    return this.#sizeBytes > MAX_BYTES || this.#queue.length > MAX_ITEMS
  }

  add(item: Uint8Array | (() => void)): void {
    this.#queue.push(item)
    if (item instanceof Uint8Array) this.#sizeBytes += item.length
    if (!this.#isWriting) this.#writeNext()
  }

  readonly #writeNext = (error?: Error | null): void => {
    if (error) return
    let item = this.#queue.shift()
    for (; typeof item === 'function'; item = this.#queue.shift()) item()
    this.#isWriting = item !== undefined
    if (!item) return
    const slice = item.subarray(0, SLICE_BYTES)
    if (slice.length < item.length) this.#queue.unshift(item.subarray(SLICE_BYTES))
    this.#sizeBytes -= slice.length
    this.#socket.write(slice, this.#writeNext)
  }
}
