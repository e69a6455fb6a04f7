import { ceilLog2 } from '../weights.js'

/** Some waves that all look equally far. */
export interface Stage {
  /** The most edges of a path. */
  readonly reach: number
  /** The most waves. The stage ends sooner when a wave finds no room. */
  readonly waves: number
}

/** Counts go out, offers come back and takes go out again, each one edge a round. */
export function roundsOfWave(reach: number): number {
  return 3 * reach
}

/**
 * Single edges come first, because most of a matching is made of them and their waves are short. A graph has at most
 * vertices^(ℓ + 1) paths of ℓ edges, and each ℓ gets one wave for each halving of that number.
 */
export function stagesFor(longest: number, vertices: number): Stage[] {
  const halvings = ceilLog2(vertices)
  let waves = 0
  for (let length = 3; length <= longest; length += 2) waves += (length + 1) * halvings
  return [
    { reach: 1, waves: 2 * halvings },
    { reach: longest, waves },
  ]
}
