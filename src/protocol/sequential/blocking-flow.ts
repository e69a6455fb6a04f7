import { type Amounts, type Graph, NONE, Support } from './graph.js'

/** The layer of a vertex that the search has not reached, or that leads nowhere. */
const OUT = -1

/**
 * Lemma 5.7: a (κ, τ)-matching that grows by blocking flows until it has no short augmenting path.
 *
 * The paper finds a blocking flow in O(m log n) with dynamic trees. Depth-first search has the same bound
 * here: each augmentation empties an edge or saturates a vertex, and its path has O(log n) edges.
 */
export class GrowingMatching {
  readonly amounts: Amounts
  /** By client, the part of κ that is not matched. */
  readonly lack: Int32Array
  readonly #graph: Graph
  readonly #load: Float64Array
  readonly #clientLayer: Int32Array
  readonly #serverLayer: Int32Array
  /** The next edge to try, which never moves back within one blocking flow. */
  readonly #clientEdge: Int32Array
  readonly #support: Support
  readonly #queue: Int32Array
  #capacity = 0

  constructor(graph: Graph, demands: Int32Array) {
    this.#graph = graph
    this.amounts = new Int32Array(graph.serverOf.length)
    this.lack = demands.slice()
    this.#load = new Float64Array(graph.order)
    this.#clientLayer = new Int32Array(graph.order)
    this.#serverLayer = new Int32Array(graph.order)
    this.#clientEdge = new Int32Array(graph.order)
    this.#queue = new Int32Array(graph.order)
    this.#support = new Support(graph)
  }

  /** Raises every server's capacity, and removes all augmenting paths of up to `maxLength` edges. */
  grow(capacity: number, maxLength: number): void {
    this.#capacity = capacity
    for (let length = this.#layer(maxLength); length <= maxLength; length = this.#layer(maxLength)) {
      this.#clientEdge.set(this.#graph.firstEdge.subarray(0, -1))
      const path = new Int32Array(length)
      for (let client = 0; client < this.#graph.order; client++)
        while (this.lack[client] > 0 && this.#findPath(client, path)) this.#augment(path)
    }
  }

  /** Breadth first from the unsaturated clients. Returns the shortest augmenting path's length. */
  #layer(maxLength: number): number {
    const { order, firstEdge, clientOf, serverOf } = this.#graph
    const { first, next } = this.#support.gather(this.amounts)
    const clientLayer = this.#clientLayer.fill(OUT)
    const serverLayer = this.#serverLayer.fill(OUT)
    const queue = this.#queue
    let queued = 0
    for (let client = 0; client < order; client++) {
      if (this.lack[client] === 0) continue
      clientLayer[client] = 0
      queue[queued++] = client
    }
    let shortest = Infinity
    for (let at = 0; at < queued; at++) {
      const client = queue[at]
      const layer = clientLayer[client] + 1
      if (layer > shortest || layer > maxLength) break
      for (let edge = firstEdge[client]; edge < firstEdge[client + 1]; edge++) {
        const server = serverOf[edge]
        if (serverLayer[server] !== OUT) continue
        serverLayer[server] = layer
        if (this.#load[server] < this.#capacity) shortest = layer
        if (shortest === layer) continue
        for (let back = first[server]; back !== NONE; back = next[back]) {
          if (clientLayer[clientOf[back]] !== OUT) continue
          clientLayer[clientOf[back]] = layer + 1
          queue[queued++] = clientOf[back]
        }
      }
    }
    return shortest
  }

  /** Fills `path` with edges that lead down the layers to an unsaturated server, if there are any. */
  #findPath(start: number, path: Int32Array): boolean {
    const { clientOf, serverOf } = this.#graph
    for (let depth = 0; depth >= 0; ) {
      let edge: number
      if (depth % 2 === 0) edge = this.#forwardEdge(depth === 0 ? start : clientOf[path[depth - 1]], depth)
      else {
        const server = serverOf[path[depth - 1]]
        if (depth === path.length && this.#load[server] < this.#capacity) return true
        edge = depth === path.length ? NONE : this.#backwardEdge(server, depth)
        if (edge === NONE) this.#serverLayer[server] = OUT
      }
      if (edge === NONE) depth--
      else path[depth++] = edge
    }
    return false
  }

  #forwardEdge(client: number, layer: number): number {
    const { firstEdge, serverOf } = this.#graph
    for (let edge = this.#clientEdge[client]; edge < firstEdge[client + 1]; edge++) {
      if (this.#serverLayer[serverOf[edge]] !== layer + 1) continue
      this.#clientEdge[client] = edge
      return edge
    }
    this.#clientLayer[client] = OUT
    return NONE
  }

  #backwardEdge(server: number, layer: number): number {
    const { first, next } = this.#support
    let edge = first[server]
    while (
      edge !== NONE &&
      (this.amounts[edge] === 0 || this.#clientLayer[this.#graph.clientOf[edge]] !== layer + 1)
    )
      edge = next[edge]
    first[server] = edge
    return edge
  }

  #augment(path: Int32Array): void {
    const client = this.#graph.clientOf[path[0]]
    const server = this.#graph.serverOf[path[path.length - 1]]
    let amount = Math.min(this.lack[client], this.#capacity - this.#load[server])
    for (let at = 1; at < path.length; at += 2) amount = Math.min(amount, this.amounts[path[at]])
    for (let at = 0; at < path.length; at++) this.amounts[path[at]] += at % 2 === 0 ? amount : -amount
    this.lack[client] -= amount
    this.#load[server] += amount
  }
}
