import { type Census, EDITION, mergeCensus } from '../census.js'
import { weightClass } from '../weights.js'
import { breadthFirstOrder, type Graph, NONE, renumbered } from './graph.js'
import { cancelCycles, roundForest } from './rounding.js'
import { splitAssignment } from './split-assignment.js'

/**
 * Theorem 5: an assignment within a constant of the optimum in every norm, in O(m log³ n) time.
 * Returns for each client its server, or NONE for one that has no edge.
 */
export function assignSequentially(given: Graph, sizes: readonly number[]): Int32Array {
  // With neighbours close together in memory, a large graph misses the cache far less.
  const original = breadthFirstOrder(given)
  const graph = renumbered(given, original)
  const census = sizes.reduce<Census>(
    (others, size) =>
      mergeCensus(others, { nodes: 1, largestSize: size, smallestSize: size, edition: EDITION }),
    { nodes: 0, largestSize: 0, smallestSize: 0, edition: EDITION },
  )
  const weights = original.map((was, client) =>
    graph.firstEdge[client + 1] > graph.firstEdge[client] ? 2 ** weightClass(sizes[was], census) : 0,
  )
  const split = splitAssignment(graph, weights)
  const servers = roundForest(graph, cancelCycles(graph, split))
  const assignment = new Int32Array(graph.order)
  servers.forEach((server, client) => {
    assignment[original[client]] = server === NONE ? NONE : original[server]
  })
  return assignment
}
