import type { Machine } from './program.js'

/** Of the node programs. Release 1 has the first, and a step that it lacks runs only when all nodes know it. */
export const EDITION = 2

/** What the echo wave tells every node before the first round. Every field is a safe integer, 0 or more. */
export interface Census {
  readonly nodes: number
  readonly largestSize: number
  /** Of the nodes that have a backup; 0 when none has. */
  readonly smallestSize: number
  /** The oldest among the nodes. */
  readonly edition: number
}

export function censusOf(machine: Machine): Census {
  return { nodes: 1, largestSize: machine.size, smallestSize: machine.size, edition: EDITION }
}

/** Commutative and associative, so the shape of the spanning tree changes no result. */
export function mergeCensus(a: Census, b: Census): Census {
  return {
    nodes: a.nodes + b.nodes,
    largestSize: Math.max(a.largestSize, b.largestSize),
    smallestSize: Math.min(a.smallestSize || b.smallestSize, b.smallestSize || a.smallestSize),
    edition: Math.min(a.edition, b.edition),
  }
}
