/** A set of small whole numbers, a bit each. */
export class Bits {
  bytes: Uint8Array

  constructor(bytes: Uint8Array = new Uint8Array(0)) {
    this.bytes = bytes
  }

  get isEmpty(): boolean {
    return this.bytes.every((byte) => byte === 0)
  }

  add(number: number): void {
    const at = number >> 3
    if (at >= this.bytes.length) {
      const larger = new Uint8Array(Math.ceil(1.25 * at) + 8)
      larger.set(this.bytes)
      this.bytes = larger
    }
    this.bytes[at] |= 1 << (number & 7)
  }

  has(number: number): boolean {
    return ((this.bytes[number >> 3] ?? 0) & (1 << (number & 7))) !== 0
  }

  delete(number: number): void {
    if (this.has(number)) this.bytes[number >> 3] ^= 1 << (number & 7)
  }

  meets({ bytes }: Bits): boolean {
    const length = Math.min(bytes.length, this.bytes.length)
    for (let at = 0; at < length; at++) if (bytes[at] & this.bytes[at]) return true
    return false
  }

  static union(sets: readonly Bits[]): Bits {
    const all = new Uint8Array(sets.reduce((longest, { bytes }) => Math.max(longest, bytes.length), 0))
    for (const { bytes } of sets) for (let at = 0; at < bytes.length; at++) all[at] |= bytes[at]
    return new Bits(all)
  }

  *[Symbol.iterator](): Generator<number> {
    for (const [at, byte] of this.bytes.entries()) {
      for (let bit = 0; byte >> bit; bit++) if ((byte >> bit) & 1) yield 8 * at + bit
    }
  }
}
