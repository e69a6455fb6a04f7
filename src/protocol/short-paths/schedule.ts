import { shortPathLength } from '../structural-lemma.js'
import { ceilLog2 } from '../weights.js'

/** Some waves that all look equally far. */
export interface Stage {
  /** The most edges of a path. */
  readonly reach: number
  /** The most waves. The stage ends sooner when a wave finds no room. */
  readonly waves: number
}

const GROWTH = 4

/** Counts go out, offers come back and takes go out again, each one edge a round. */
export function roundsOfWave(reach: number): number {
  return 3 * reach
}

/**
 * The stages for a graph of so many vertices, up to the length of a short path. There are at most
 * vertices^(ℓ + 1) paths of ℓ edges, and each ℓ gets one wave for each halving of that number.
 */
export function stagesFor(vertices: number): Stage[] {
  const longest = shortPathLength(vertices)
  const stages: Stage[] = []
  for (let reach = 1, length = 1; length <= longest; reach = Math.min(longest, GROWTH * reach + 1)) {
    let waves = 0
    for (; length <= reach; length += 2) waves += (length + 1) * ceilLog2(vertices)
    stages.push({ reach, waves })
  }
  return stages
}
