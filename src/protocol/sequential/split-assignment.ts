import { assignNewCopies } from '../client-expansion.js'
import { doublings, shortPathLength } from '../structural-lemma.js'
import { GrowingMatching } from './blocking-flow.js'
import type { Amounts, Graph } from './graph.js'

/**
 * Lemma 5.8: Algorithm 1 on the client-expanded graph, with amounts on edges in place of the copies.
 * Each x_B grows from the one before, so no client is ever matched less than it was.
 * A client with no edge must have weight 0.
 */
export function splitAssignment(graph: Graph, weights: Int32Array): Amounts {
  const { order, firstEdge } = graph
  const totalWeight = weights.reduce((total, weight) => total + weight, 0)
  const x = new GrowingMatching(graph, weights)
  const split = new Int32Array(x.amounts.length)
  const unassigned = weights.slice()
  for (const B of doublings(totalWeight)) {
    x.grow(2 * B, shortPathLength(totalWeight + order))
    for (let client = 0; client < order; client++)
      assignNewCopies(split, x.amounts, firstEdge[client], unassigned[client] - x.lack[client])
    unassigned.set(x.lack)
    if (unassigned.every((copies) => copies === 0)) break
  }
  return split
}
