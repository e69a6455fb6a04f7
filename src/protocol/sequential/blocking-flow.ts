import { type Amounts, type Graph, NONE, Support } from './graph.js'

/** The layer of a vertex that the search has not reached, or that leads nowhere. Real ones stay below it. */
const OUT = 255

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
  readonly #clientLayer: Uint8Array
  readonly #serverLayer: Uint8Array
  /** The next edge to try, which never moves back within one blocking flow. */
  readonly #clientEdge: Int32Array
  readonly #serverSlot: Int32Array
  readonly #support: Support
  #capacity = 0

  constructor(graph: Graph, demands: Int32Array) {
    this.#graph = graph
    this.amounts = new Int32Array(graph.serverOf.length)
    this.lack = demands.slice()
    this.#load = new Float64Array(graph.order)
    this.#clientLayer = new Uint8Array(graph.order)
    this.#serverLayer = new Uint8Array(graph.order)
    this.#clientEdge = new Int32Array(graph.order)
    this.#serverSlot = new Int32Array(graph.order)
    this.#support = new Support(graph)
  }

  /** Raises every server's capacity, and removes all augmenting paths of up to `maxLength` edges. */
  grow(capacity: number, maxLength: number): void {
    this.#capacity = capacity
    const path = new Int32Array(maxLength + 1)
    // New room goes to edges in use first: the fewer they are, the fewer cycles there are to cancel.
    for (let edge = 0; edge < this.amounts.length; edge++) {
      if (this.amounts[edge] === 0) continue
      path[0] = edge
      this.#augment(path, 1)
    }
    // Each blocking flow makes the shortest augmenting path longer. It takes the longer paths in its layers too,
    // which is not needed for the bound and saves most of the flows.
    while (this.#layer(maxLength)) {
      this.#clientEdge.set(this.#graph.firstEdge.subarray(0, -1))
      this.#serverSlot.set(this.#support.start.subarray(0, -1))
      for (let client = 0; client < this.#graph.order; client++) {
        while (this.lack[client] > 0) {
          const length = this.#findPath(client, path)
          if (length === 0) break
          this.#augment(path, length)
        }
      }
    }
  }

  /**
   * Breadth first from the unsaturated clients. Returns whether that reached an unsaturated server.
   * A scan for each of the O(log n) layers reads memory in order, and so is faster than a queue.
   */
  #layer(maxLength: number): boolean {
    const { order, firstEdge, serverOf } = this.#graph
    const { start, clientAt } = this.#support.gather(this.amounts)
    const clientLayer = this.#clientLayer
    const serverLayer = this.#serverLayer.fill(OUT)
    for (let client = 0; client < order; client++) clientLayer[client] = this.lack[client] > 0 ? 0 : OUT
    for (let layer = 0; layer < maxLength; layer += 2) {
      if (!spread(clientLayer, layer, firstEdge, serverOf, serverLayer)) break
      if (layer + 1 < maxLength) spread(serverLayer, layer + 1, start, clientAt, clientLayer)
    }
    return serverLayer.some((layer, server) => layer !== OUT && this.#load[server] < this.#capacity)
  }

  /** Fills `path` with edges that lead down the layers to an unsaturated server. Returns how many, or 0. */
  #findPath(start: number, path: Int32Array): number {
    const { clientOf, serverOf } = this.#graph
    for (let depth = 0; depth >= 0; ) {
      let edge: number
      if (depth % 2 === 0) edge = this.#forwardEdge(depth === 0 ? start : clientOf[path[depth - 1]], depth)
      else {
        const server = serverOf[path[depth - 1]]
        if (this.#load[server] < this.#capacity) return depth
        edge = this.#backwardEdge(server, depth)
      }
      if (edge === NONE) depth--
      else path[depth++] = edge
    }
    return 0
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
    const { start, edgeAt, clientAt } = this.#support
    for (let slot = this.#serverSlot[server]; slot < start[server + 1]; slot++) {
      if (this.#clientLayer[clientAt[slot]] !== layer + 1 || this.amounts[edgeAt[slot]] === 0) continue
      this.#serverSlot[server] = slot
      return edgeAt[slot]
    }
    this.#serverLayer[server] = OUT
    return NONE
  }

  #augment(path: Int32Array, length: number): void {
    const client = this.#graph.clientOf[path[0]]
    const server = this.#graph.serverOf[path[length - 1]]
    let amount = Math.min(this.lack[client], this.#capacity - this.#load[server])
    for (let at = 1; at < length; at += 2) amount = Math.min(amount, this.amounts[path[at]])
    for (let at = 0; at < length; at++) this.amounts[path[at]] += at % 2 === 0 ? amount : -amount
    this.lack[client] -= amount
    this.#load[server] += amount
  }
}

/** Puts the unreached neighbours of one layer in the next. Returns whether the layer had any vertex. */
function spread(
  from: Uint8Array,
  layer: number,
  start: Int32Array,
  neighbours: Int32Array,
  to: Uint8Array,
): boolean {
  const first = from.indexOf(layer)
  for (let vertex = first; vertex >= 0 && vertex < from.length; vertex++) {
    if (from[vertex] !== layer) continue
    for (let at = start[vertex], end = start[vertex + 1]; at < end; at++) {
      const ahead = to[neighbours[at]] - layer - 1
      // The lesser of the two layers, without a branch to mispredict.
      to[neighbours[at]] = layer + 1 + (ahead & (ahead >> 31))
    }
  }
  return first >= 0
}
