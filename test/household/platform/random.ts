/** A seeded source of chance (sfc32). Everything in a household that is left to chance comes from one of these. */
export class Random {
  readonly #state: Int32Array

  constructor(seed: number, stream = 0) {
    this.#state = Int32Array.of(0x9e3779b9, stream, seed, 1)
    for (let round = 0; round < 16; round++) this.#word()
  }

  /** From 0 up to, and not including, 1. */
  fraction(): number {
    return this.#word() / 2 ** 32
  }

  chance(probability: number): boolean {
    return this.fraction() < probability
  }

  /** A whole number, with both ends included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1))
  }

  /** As likely to lie between 1 and 10 as between 10 and 100. */
  scaled(least: number, most: number): number {
    return Math.round(least * (most / least) ** this.fraction())
  }

  /** Undefined when there is nothing to pick from. */
  pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.fraction() * items.length)]
  }

  weighted<T extends { readonly weight: number }>(items: readonly T[]): T {
    let left = this.fraction() * items.reduce((sum, { weight }) => sum + weight, 0)
    for (const item of items) {
      left -= item.weight
      if (left < 0) return item
    }
    return items[0]
  }

  bytes(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length + 3)
    for (let at = 0; at < length; at += 4) bytes.writeUInt32LE(this.#word(), at)
    return bytes.subarray(0, length)
  }

  #word(): number {
    const state = this.#state
    const word = (state[0] + state[1] + state[3]++) | 0
    state[0] = state[1] ^ (state[1] >>> 9)
    state[1] = state[2] + (state[2] << 3)
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + word
    return word >>> 0
  }
}
