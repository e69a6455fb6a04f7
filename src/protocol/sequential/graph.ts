/** A bipartite graph in flat arrays. Clients and servers are each numbered from 0 to `order` − 1. */
export interface Graph {
  readonly order: number
  /** Client c has the edges from `firstEdge[c]` up to, and without, `firstEdge[c + 1]`. */
  readonly firstEdge: Int32Array
  readonly clientOf: Int32Array
  readonly serverOf: Int32Array
}

/** By edge, its multiplicity. None is above its client's weight, so 32 bits are enough. */
export type Amounts = Int32Array

/** `servers[c]` lists the servers of client c. Those that `keep` refuses are left out. */
export function graphOf(
  servers: readonly (readonly number[])[],
  keep: (client: number, server: number) => boolean,
): Graph {
  const most = servers.reduce((total, list) => total + list.length, 0)
  const firstEdge = new Int32Array(servers.length + 1)
  const clientOf = new Int32Array(most)
  const serverOf = new Int32Array(most)
  let edges = 0
  servers.forEach((list, client) => {
    for (const server of list) {
      if (!keep(client, server)) continue
      clientOf[edges] = client
      serverOf[edges++] = server
    }
    firstEdge[client + 1] = edges
  })
  return {
    order: servers.length,
    firstEdge,
    clientOf: clientOf.subarray(0, edges),
    serverOf: serverOf.subarray(0, edges),
  }
}

/** The vertices in breadth-first order, taking client v and server v as one. */
export function breadthFirstOrder({ order, firstEdge, serverOf }: Graph): Int32Array {
  const queue = new Int32Array(order)
  const seen = new Uint8Array(order)
  for (let at = 0, queued = 0, unseen = 0; at < order; at++) {
    if (at === queued) {
      unseen = seen.indexOf(0, unseen)
      seen[unseen] = 1
      queue[queued++] = unseen
    }
    for (let edge = firstEdge[queue[at]]; edge < firstEdge[queue[at] + 1]; edge++) {
      if (!seen[serverOf[edge]]) queue[queued++] = serverOf[edge]
      seen[serverOf[edge]] = 1
    }
  }
  return queue
}

/** The same graph, in which vertex v is the one that was `original[v]`. */
export function renumbered(graph: Graph, original: Int32Array): Graph {
  const numberOf = new Int32Array(graph.order)
  for (let vertex = 0; vertex < graph.order; vertex++) numberOf[original[vertex]] = vertex
  const firstEdge = new Int32Array(graph.order + 1)
  const clientOf = new Int32Array(graph.clientOf.length)
  const serverOf = new Int32Array(graph.serverOf.length)
  for (let client = 0, edges = 0; client < graph.order; firstEdge[++client] = edges) {
    for (let edge = graph.firstEdge[original[client]]; edge < graph.firstEdge[original[client] + 1]; edge++) {
      clientOf[edges] = client
      serverOf[edges++] = numberOf[graph.serverOf[edge]]
    }
  }
  return { order: graph.order, firstEdge, clientOf, serverOf }
}

export const NONE = -1

/** The edges that have an amount, by server: server s has the slots from `start[s]` up to `start[s + 1]`. */
export class Support {
  readonly start: Int32Array
  readonly edgeAt: Int32Array
  /** A copy that saves a search one cache miss an edge. */
  readonly clientAt: Int32Array
  readonly #graph: Graph
  readonly #edges: Int32Array

  constructor(graph: Graph) {
    this.#graph = graph
    this.start = new Int32Array(graph.order + 1)
    this.edgeAt = new Int32Array(graph.serverOf.length)
    this.clientAt = new Int32Array(graph.serverOf.length)
    this.#edges = new Int32Array(graph.serverOf.length)
  }

  gather(amounts: Amounts): this {
    const { start, edgeAt, clientAt } = this
    const { clientOf, serverOf } = this.#graph
    const edges = this.#edges
    let count = 0
    for (let edge = 0; edge < amounts.length; edge++) {
      // Without a branch, which would be mispredicted for a third of the edges.
      edges[count] = edge
      count += -amounts[edge] >>> 31
    }
    start.fill(0)
    for (let at = 0; at < count; at++) start[serverOf[edges[at]]]++
    for (let server = 1; server < start.length; server++) start[server] += start[server - 1]
    for (let at = 0; at < count; at++) {
      const slot = --start[serverOf[edges[at]]]
      edgeAt[slot] = edges[at]
      clientAt[slot] = clientOf[edges[at]]
    }
    return this
  }
}
