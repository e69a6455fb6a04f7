import { type Census, mergeCensus } from '../census.js'
import { weightClass } from '../weights.js'
import type { Graph } from './graph.js'
import { cancelCycles, roundForest } from './rounding.js'
import { splitAssignment } from './split-assignment.js'

/**
 * Theorem 5: an assignment within a constant of the optimum in every norm, in O(m log³ n) time.
 * Returns for each client its server, or NONE for one that has no edge.
 */
export function assignSequentially(graph: Graph, sizes: readonly number[]): Int32Array {
  const census = sizes.reduce<Census>(
    (so, size) => mergeCensus(so, { nodes: 1, largestSize: size, smallestSize: size }),
    { nodes: 0, largestSize: 0, smallestSize: 0 },
  )
  const hasEdge = (client: number): boolean => graph.firstEdge[client + 1] > graph.firstEdge[client]
  const weights = Int32Array.from(sizes, (size, client) =>
    hasEdge(client) ? 2 ** weightClass(size, census) : 0,
  )
  return roundForest(graph, cancelCycles(graph, splitAssignment(graph, weights)))
}
