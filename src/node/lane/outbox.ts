import type { Writable } from 'node:stream'

/**
 * Node gathers all that waits for a TLS socket into one new buffer, and encrypts it into another. Fed a slice at a
 * time it does neither, and the slice is still in the processor's cache when the system copies it.
 */
const SLICE_BYTES = 2 ** 19
const RECORD_BYTES = 2 ** 14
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
    if (this.#isWriting) return
    this.#isWriting = true
    setImmediate(this.#writeNext)
  }

  readonly #writeNext = (error?: Error | null): void => {
    if (error) return
    while (typeof this.#queue[0] === 'function') (this.#queue.shift() as () => void)()
    this.#isWriting = this.#queue.length > 0
    if (!this.#isWriting) return
    const slice = this.#gatherSmall() ?? this.#take(SLICE_BYTES)
    this.#socket.write(slice, this.#writeNext)
  }

  /** Headers, messages and the start of what follows them go as one TLS record, and so wake the other side once. */
  #gatherSmall(): Uint8Array | undefined {
    if ((this.#queue[0] as Uint8Array).length >= RECORD_BYTES) return undefined
    const pieces: Uint8Array[] = []
    for (let room = RECORD_BYTES; room > 0 && this.#queue[0] instanceof Uint8Array; ) {
      pieces.push(this.#take(room))
      room -= pieces[pieces.length - 1].length
    }
    return Buffer.concat(pieces)
  }

  #take(mostBytes: number): Uint8Array {
    const bytes = this.#queue[0] as Uint8Array
    if (bytes.length > mostBytes) this.#queue[0] = bytes.subarray(mostBytes)
    else this.#queue.shift()
    this.#sizeBytes -= Math.min(bytes.length, mostBytes)
    return bytes.subarray(0, mostBytes)
  }
}
