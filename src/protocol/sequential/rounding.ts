// Lemma 5.3: a split assignment becomes an assignment that gives each server at most one client more.
import { DynamicTrees } from './dynamic-trees.js'
import { type Amounts, type Graph, NONE, Support } from './graph.js'

/** An equal load on every vertex, on edges that form a forest. O(m log n). */
export function cancelCycles({ order, clientOf, serverOf }: Graph, split: Amounts): Amounts {
  const edges: number[] = []
  for (let edge = 0; edge < split.length; edge++) if (split[edge] > 0) edges.push(edge)
  const trees = new DynamicTrees(2 * order, edges.length)
  edges.forEach((edge, index) => {
    const client = 2 * clientOf[edge]
    const server = 2 * serverOf[edge] + 1
    // Around the cycle that this edge would close, every other edge loses what the rest gain.
    const left = split[edge] - trees.drain(server, client, split[edge])
    if (left > 0) trees.link(index, client, server, left)
  })
  const forest = new Int32Array(split.length)
  edges.forEach((edge, index) => {
    forest[edge] = trees.amountOf(index)
  })
  return forest
}

/**
 * For each client its server, or NONE if it has no amount. Each tree is rooted at a server. A client goes to
 * the child that has most of it, and a leaf to its parent, which had all of it already.
 */
export function roundForest(graph: Graph, forest: Amounts): Int32Array {
  const { order, firstEdge, clientOf, serverOf } = graph
  const { start, edgeAt } = new Support(graph).gather(forest)
  const assignment = new Int32Array(order).fill(NONE)
  const rooted = new Uint8Array(order)
  for (let root = 0; root < order; root++) {
    if (rooted[root]) continue
    const servers = [root]
    for (const parent of servers) {
      rooted[parent] = 1
      for (let slot = start[parent]; slot < start[parent + 1]; slot++) {
        const up = edgeAt[slot]
        const client = clientOf[up]
        if (assignment[client] !== NONE) continue
        let best = up
        for (let down = firstEdge[client]; down < firstEdge[client + 1]; down++) {
          if (down === up || forest[down] === 0) continue
          servers.push(serverOf[down])
          if (best === up || forest[down] > forest[best]) best = down
        }
        assignment[client] = serverOf[best]
      }
    }
  }
  return assignment
}
