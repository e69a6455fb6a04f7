/** Uniform in [0, 1). */
export type Random = () => number

/** A 32-bit hash that is the same on every machine. It spreads values; it hides nothing. */
export function hashText(text: string, seed = 0): number {
  let hash = 0x811c9dc5 ^ seed
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193)
    hash ^= hash >>> 15
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}

/** The sfc32 generator. A node's stream depends only on the run's seed and its own id. */
export function seededRandom(seed: number, label = ''): Random {
  let [a, b, c, counter] = [0, 1, 2, 3].map((word) => hashText(`${seed}/${label}`, word))
  return () => {
    const next = (a + b + counter++) | 0
    a = b ^ (b >>> 9)
    b = (c + (c << 3)) | 0
    c = (((c << 21) | (c >>> 11)) + next) | 0
    return (next >>> 0) / 2 ** 32
  }
}

/** Shuffles in place, and returns the same array. */
export function shuffled<Item>(items: Item[], random: Random): Item[] {
  for (let last = items.length - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1))
    const item = items[other]
    items[other] = items[last]
    items[last] = item
  }
  return items
}
