import { NONE } from './graph.js'

/** Above every amount: the least amount of a path that has no edge of that direction. */
const NO_EDGE = 2 ** 30

// A node's fields lie side by side, since nearly every step of a splay misses the cache.
const LEFT = 0
const RIGHT = 1
/** The parent in the splay tree or, for its root, the node that the whole path hangs from. */
const PARENT = 2
/** The edge's amount: positive if its tail comes first on the path, and negative, less 1, if not. */
const SIGNED = 3
const LEAST_ALONG = 4
const LEAST_AGAINST = 5
/** Owed to both children: first a reversal, then a drain. */
const OWES_REVERSAL = 6
const OWES_DRAIN = 7
const FIELDS = 8

/**
 * Sleator and Tarjan's dynamic trees (link-cut trees), over splay trees. The forest's edges have a direction
 * and an amount, and every operation takes O(log n) amortized time. An edge is a node between its two ends.
 */
export class DynamicTrees {
  readonly #vertices: number
  /** Inside this class a node is named by the offset of its fields. */
  readonly #fields: Int32Array
  readonly #ancestors: Int32Array

  constructor(vertices: number, edges: number) {
    this.#vertices = vertices
    this.#fields = new Int32Array((vertices + edges) * FIELDS)
    this.#ancestors = new Int32Array(vertices + edges)
    const blank = Int32Array.of(NONE, NONE, NONE, 0, NO_EDGE, NO_EDGE, 0, 0)
    for (let node = 0; node < this.#fields.length; node += FIELDS) this.#fields.set(blank, node)
  }

  /** Joins two trees by an edge from `tail` to `head`. Each edge is linked at most once. */
  link(edge: number, tail: number, head: number, amount: number): void {
    const node = this.#nodeOfEdge(edge)
    this.#makeRoot(head * FIELDS)
    this.#fields[head * FIELDS + PARENT] = node
    this.#fields[node + PARENT] = tail * FIELDS
    this.#fields[node + SIGNED] = amount
    this.#update(node)
  }

  /**
   * On the path between two vertices, takes up to `most` off each edge that points along it and adds as much
   * to each that points against it. If an edge has less than `most`, the least such edge is emptied and cut.
   * Returns the amount moved, which is 0 for vertices of different trees. So whenever it is less than
   * `most`, the two are in different trees afterwards.
   */
  drain(from: number, to: number, most: number): number {
    const fields = this.#fields
    const [start, end] = [from * FIELDS, to * FIELDS]
    this.#makeRoot(start)
    this.#expose(end)
    // Exposing a node of the same tree puts `start` below it.
    if (fields[start + PARENT] === NONE) return 0
    const amount = Math.min(most, fields[end + LEAST_ALONG])
    this.#drainAll(end, amount)
    if (amount < most) this.#cut(this.#emptyEdge(end))
    return amount
  }

  /** 0 for an edge that was cut or never linked. */
  amountOf(edge: number): number {
    const node = this.#nodeOfEdge(edge)
    this.#splay(node)
    const signed = this.#fields[node + SIGNED]
    return signed < 0 ? ~signed : signed
  }

  #nodeOfEdge(edge: number): number {
    return (this.#vertices + edge) * FIELDS
  }

  #isEdge(node: number): boolean {
    return node >= this.#vertices * FIELDS
  }

  #emptyEdge(root: number): number {
    const fields = this.#fields
    let node = root
    while (!this.#isEdge(node) || fields[node + SIGNED] !== 0) {
      this.#payChildren(node)
      const left = fields[node + LEFT]
      node = left !== NONE && fields[left + LEAST_ALONG] === 0 ? left : fields[node + RIGHT]
    }
    return node
  }

  /** The edge lies inside the path that was last exposed, so its two sides become two trees. */
  #cut(node: number): void {
    this.#splay(node)
    for (const side of [LEFT, RIGHT]) {
      this.#fields[this.#fields[node + side] + PARENT] = NONE
      this.#fields[node + side] = NONE
    }
  }

  #makeRoot(node: number): void {
    this.#expose(node)
    this.#reverseAll(node)
  }

  /** Makes the path from the tree's root down to `node` one splay tree, with `node` on top. */
  #expose(node: number): void {
    for (let below = NONE, at = node; at !== NONE; below = at, at = this.#fields[at + PARENT]) {
      this.#splay(at)
      this.#fields[at + RIGHT] = below
      this.#update(at)
    }
    this.#splay(node)
  }

  #splay(node: number): void {
    const fields = this.#fields
    let depth = 0
    for (let at = node; !this.#isSplayRoot(at); at = fields[at + PARENT])
      this.#ancestors[depth++] = fields[at + PARENT]
    for (let above = depth - 1; above >= 0; above--) this.#payChildren(this.#ancestors[above])
    this.#payChildren(node)
    for (; depth >= 2; depth -= 2) {
      const parent = fields[node + PARENT]
      this.#rotate(this.#sideOf(node) === this.#sideOf(parent) ? parent : node)
      this.#rotate(node)
    }
    if (depth === 1) this.#rotate(node)
    this.#update(node)
  }

  #isSplayRoot(node: number): boolean {
    const parent = this.#fields[node + PARENT]
    return parent === NONE || (this.#fields[parent + LEFT] !== node && this.#fields[parent + RIGHT] !== node)
  }

  #sideOf(node: number): number {
    return this.#fields[this.#fields[node + PARENT] + LEFT] === node ? LEFT : RIGHT
  }

  /** Lifts `node` above its parent. The caller updates `node` once it has stopped rising. */
  #rotate(node: number): void {
    const fields = this.#fields
    const parent = fields[node + PARENT]
    const side = this.#sideOf(node)
    const otherSide = LEFT + RIGHT - side
    const inner = fields[node + otherSide]
    if (!this.#isSplayRoot(parent)) fields[fields[parent + PARENT] + this.#sideOf(parent)] = node
    fields[node + PARENT] = fields[parent + PARENT]
    fields[parent + side] = inner
    if (inner !== NONE) fields[inner + PARENT] = parent
    fields[node + otherSide] = parent
    fields[parent + PARENT] = node
    this.#update(parent)
  }

  #update(node: number): void {
    const fields = this.#fields
    const signed = fields[node + SIGNED]
    let along = this.#isEdge(node) && signed >= 0 ? signed : NO_EDGE
    let against = signed < 0 ? ~signed : NO_EDGE
    for (let side = LEFT; side <= RIGHT; side++) {
      const child = fields[node + side]
      if (child === NONE) continue
      along = Math.min(along, fields[child + LEAST_ALONG])
      against = Math.min(against, fields[child + LEAST_AGAINST])
    }
    fields[node + LEAST_ALONG] = along
    fields[node + LEAST_AGAINST] = against
  }

  #payChildren(node: number): void {
    const fields = this.#fields
    if (fields[node + OWES_REVERSAL] === 0 && fields[node + OWES_DRAIN] === 0) return
    for (let side = LEFT; side <= RIGHT; side++) {
      const child = fields[node + side]
      if (child === NONE) continue
      if (fields[node + OWES_REVERSAL] === 1) this.#reverseAll(child)
      this.#drainAll(child, fields[node + OWES_DRAIN])
    }
    fields[node + OWES_REVERSAL] = 0
    fields[node + OWES_DRAIN] = 0
  }

  #reverseAll(node: number): void {
    const fields = this.#fields
    this.#swap(node + LEFT, node + RIGHT)
    this.#swap(node + LEAST_ALONG, node + LEAST_AGAINST)
    if (this.#isEdge(node)) fields[node + SIGNED] = ~fields[node + SIGNED]
    fields[node + OWES_REVERSAL] ^= 1
    fields[node + OWES_DRAIN] = -fields[node + OWES_DRAIN]
  }

  #drainAll(node: number, amount: number): void {
    const fields = this.#fields
    if (this.#isEdge(node)) fields[node + SIGNED] -= amount
    if (fields[node + LEAST_ALONG] !== NO_EDGE) fields[node + LEAST_ALONG] -= amount
    if (fields[node + LEAST_AGAINST] !== NO_EDGE) fields[node + LEAST_AGAINST] += amount
    fields[node + OWES_DRAIN] += amount
  }

  #swap(a: number, b: number): void {
    const value = this.#fields[a]
    this.#fields[a] = this.#fields[b]
    this.#fields[b] = value
  }
}
