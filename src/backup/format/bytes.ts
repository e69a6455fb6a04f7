import { KithError } from '../../base/errors.js'

const ID_BYTES = 32

export function malformed(what: string): KithError {
  return new KithError('bad-data', `Stored data is damaged: ${what}. Run \`kith check --read-data\`.`)
}

/** The same memory, with a Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** Writes the primitives of docs/format.md. */
export class ByteWriter {
  #buffer: Buffer
  length = 0

  constructor(expectedBytes = 128) {
    this.#buffer = Buffer.allocUnsafe(expectedBytes)
  }

  uint(value: number): this {
    this.#reserve(8)
    let rest = value
    for (; rest > 0x7fffffff; rest = Math.floor(rest / 128)) this.#buffer[this.length++] = (rest & 127) | 128
    for (; rest > 127; rest >>>= 7) this.#buffer[this.length++] = (rest & 127) | 128
    this.#buffer[this.length++] = rest
    return this
  }

  int(value: number): this {
    return this.uint(value < 0 ? -2 * value - 1 : 2 * value)
  }

  id(hex: string): this {
    this.#reserve(ID_BYTES)
    this.length += this.#buffer.write(hex, this.length, ID_BYTES, 'hex')
    return this
  }

  raw(bytes: Uint8Array): this {
    this.#reserve(bytes.length)
    this.#buffer.set(bytes, this.length)
    this.length += bytes.length
    return this
  }

  bytes(bytes: Uint8Array): this {
    return this.uint(bytes.length).raw(bytes)
  }

  /** As `bytes`, from a string with one character for each byte. */
  byteString(text: string): this {
    this.uint(text.length).#reserve(text.length)
    this.length += this.#buffer.write(text, this.length, 'latin1')
    return this
  }

  /** Shares the writer's memory. */
  view(): Buffer {
    return this.#buffer.subarray(0, this.length)
  }

  #reserve(count: number): void {
    if (this.length + count <= this.#buffer.length) return
    const larger = Buffer.allocUnsafe(2 * (this.length + count))
    this.#buffer.copy(larger, 0, 0, this.length)
    this.#buffer = larger
  }
}

/** Reads what ByteWriter wrote. Anything else fails with 'bad-data'. */
export class ByteReader {
  readonly #buffer: Buffer
  #at = 0

  constructor(bytes: Uint8Array) {
    this.#buffer = asBuffer(bytes)
  }

  get done(): boolean {
    return this.#at === this.#buffer.length
  }

  uint(max: number = Number.MAX_SAFE_INTEGER): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 56; scale *= 128) {
      const byte = this.#buffer[this.#skip(1)]
      value += (byte & 127) * scale
      if (value > max) break
      if (byte < 128) return value
    }
    throw malformed('a number is out of range')
  }

  int(): number {
    const value = this.uint()
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2
  }

  id(): string {
    return this.#buffer.toString('hex', this.#skip(ID_BYTES), this.#at)
  }

  bytes(): Buffer {
    return this.#buffer.subarray(this.#skip(this.uint()), this.#at)
  }

  byteString(): string {
    return this.#buffer.toString('latin1', this.#skip(this.uint()), this.#at)
  }

  /** Passes over `bytes`. */
  skipBytes(): void {
    this.#skip(this.uint())
  }

  /** The first byte of the `bytes` that come next, which stay unread. */
  peekBytes(): number | undefined {
    const start = this.#at
    const first = this.uint() > 0 ? this.#buffer[this.#at] : undefined
    this.#at = start
    return first
  }

  /** Reads items up to the end. */
  all<T>(item: (reader: ByteReader) => T): T[] {
    const items: T[] = []
    while (!this.done) items.push(item(this))
    return items
  }

  #skip(count: number): number {
    const start = this.#at
    if (count > this.#buffer.length - start) throw malformed('a record ends too early')
    this.#at += count
    return start
  }
}
