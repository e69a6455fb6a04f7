import type { Census } from './census.js'

/** ⌈log₂ value⌉, and 0 up to 1. Engines may round Math.log2 differently, and all nodes must agree. */
export function ceilLog2(value: number): number {
  let exponent = 0
  for (let power = 1; power < value; power *= 2) exponent++
  return exponent
}

/**
 * Section 5: the i for which a backup weighs 2^i, once sizes are scaled to at most n and rounded up to
 * powers of two. Equal sizes all weigh 1. No class is above ⌈log₂ n⌉, whatever the sizes in bytes.
 */
export function weightClass(size: number, { nodes, largestSize, smallestSize }: Census): number {
  if (size === 0) return 0
  return Math.min(ceilLog2(size / Math.max(smallestSize, largestSize / nodes)), ceilLog2(nodes))
}
