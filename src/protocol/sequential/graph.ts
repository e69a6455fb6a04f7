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

export const NONE = -1

/** The edges with an amount, as a linked list for each server. A list ends in NONE. */
export class Support {
  readonly first: Int32Array
  readonly next: Int32Array
  readonly #graph: Graph

  constructor(graph: Graph) {
    this.#graph = graph
    this.first = new Int32Array(graph.order)
    this.next = new Int32Array(graph.serverOf.length)
  }

  gather(amounts: Amounts): this {
    const { first, next } = this
    const { serverOf } = this.#graph
    first.fill(NONE)
    for (let edge = 0; edge < amounts.length; edge++) {
      if (amounts[edge] === 0) continue
      next[edge] = first[serverOf[edge]]
      first[serverOf[edge]] = edge
    }
    return this
  }
}
