import type { Network } from '../network.js'

export interface Region {
  readonly owners: number[]
  readonly holders: number[]
}

const UNSEEN = -1

/**
 * A flow from owners to holders, raised by Dinic's algorithm. Amounts are counted in `unit`, and an owner
 * puts at most its size on one holder. Owner i is vertex i, and holder i is vertex n + i.
 */
export class Flow {
  /** By owner: how much it has yet to place. */
  readonly want: Float64Array
  /** By holder. */
  readonly load: Float64Array
  readonly capacity: Float64Array
  private readonly count: number
  private readonly firstArc: Int32Array
  private readonly head: Int32Array
  private readonly reverse: Int32Array
  private readonly residual: Float64Array
  private readonly depth: Int32Array
  private readonly nextArc: Int32Array
  /** Flow moves only between vertices of one part. */
  private readonly part: Int32Array
  private parts = 0

  constructor(network: Network, unit: number) {
    const { nodes, neighbours } = network
    const count = nodes.length
    const eachEdge = (visit: (owner: number, vertex: number) => void): void => {
      for (let owner = 0; owner < count; owner++) {
        if (nodes[owner].size === 0) continue
        for (const holder of neighbours[owner]) if (nodes[holder].capacity > 0) visit(owner, count + holder)
      }
    }
    const firstArc = new Int32Array(2 * count + 1)
    eachEdge((owner, vertex) => {
      firstArc[owner + 1]++
      firstArc[vertex + 1]++
    })
    for (let vertex = 0; vertex < 2 * count; vertex++) firstArc[vertex + 1] += firstArc[vertex]
    this.count = count
    this.firstArc = firstArc
    this.nextArc = firstArc.slice()
    this.head = new Int32Array(firstArc[2 * count])
    this.reverse = new Int32Array(this.head.length)
    this.residual = new Float64Array(this.head.length)
    eachEdge((owner, vertex) => {
      const [forth, back] = [this.nextArc[owner]++, this.nextArc[vertex]++]
      this.head[forth] = vertex
      this.head[back] = owner
      this.reverse[forth] = back
      this.reverse[back] = forth
      this.residual[forth] = nodes[owner].size / unit
    })
    this.want = new Float64Array(count)
    this.load = new Float64Array(count)
    this.capacity = new Float64Array(count)
    this.depth = new Int32Array(2 * count).fill(UNSEEN)
    this.part = new Int32Array(2 * count)
  }

  /** Places all that these owners can. Returns what those still wanting reach: nothing, when none is. */
  augment(owners: readonly number[]): Region {
    let wanting = owners
    for (;;) {
      wanting = wanting.filter((owner) => this.want[owner] > 0)
      const { seen, spare } = this.search(wanting)
      if (spare > 0) for (const owner of wanting) this.pushFrom(owner)
      for (const vertex of seen) this.depth[vertex] = UNSEEN
      if (spare > 0) continue
      return {
        owners: seen.filter((vertex) => vertex < this.count),
        holders: seen.filter((vertex) => vertex >= this.count).map((vertex) => vertex - this.count),
      }
    }
  }

  /** Freezes every edge between the region and the rest. */
  separate({ owners, holders }: Region): void {
    this.parts++
    for (const owner of owners) this.part[owner] = this.parts
    for (const holder of holders) this.part[this.count + holder] = this.parts
  }

  /** The load that only frozen edges bring, or that was there before the flow. */
  fixedLoad(holder: number): number {
    const vertex = this.count + holder
    let fixed = this.load[holder]
    for (let arc = this.firstArc[vertex]; arc < this.firstArc[vertex + 1]; arc++) {
      if (this.part[this.head[arc]] === this.part[vertex]) fixed -= this.residual[arc]
    }
    return fixed
  }

  /** Sets a holder's capacity, and hands what lies above it back to the owners. */
  limit(holder: number, capacity: number): void {
    const vertex = this.count + holder
    this.capacity[holder] = capacity
    for (
      let arc = this.firstArc[vertex];
      this.load[holder] > capacity && arc < this.firstArc[vertex + 1];
      arc++
    ) {
      if (this.part[this.head[arc]] === this.part[vertex]) this.handBack(arc, this.load[holder] - capacity)
    }
  }

  /** Lowers what an owner asks for in all. */
  withdraw(owner: number, amount: number): void {
    this.want[owner] -= amount
    for (let arc = this.firstArc[owner]; this.want[owner] < 0; arc++) {
      this.handBack(this.reverse[arc], -this.want[owner])
    }
  }

  sharesOf(owner: number, unit: number): Map<number, number> {
    const shares = new Map<number, number>()
    for (let arc = this.firstArc[owner]; arc < this.firstArc[owner + 1]; arc++) {
      const amount = this.residual[this.reverse[arc]]
      if (amount > 0) shares.set(this.head[arc] - this.count, amount * unit)
    }
    return shares
  }

  private handBack(arcToOwner: number, most: number): void {
    const amount = Math.min(most, this.residual[arcToOwner])
    this.send(arcToOwner, amount)
    this.want[this.head[arcToOwner]] += amount
    this.load[this.head[this.reverse[arcToOwner]] - this.count] -= amount
  }

  private send(arc: number, amount: number): void {
    this.residual[arc] -= amount
    this.residual[this.reverse[arc]] += amount
  }

  private spareAt(vertex: number): number {
    return vertex < this.count ? 0 : this.capacity[vertex - this.count] - this.load[vertex - this.count]
  }

  /** Breadth first, and past holders with room, so that one search serves paths of many lengths. */
  private search(wanting: readonly number[]): { seen: number[]; spare: number } {
    const { depth, firstArc, head, part, residual } = this
    const seen = [...wanting]
    let spare = 0
    for (const owner of wanting) depth[owner] = 0
    const wanted = wanting.reduce((sum, owner) => sum + this.want[owner], 0)
    let lastDepth = Infinity
    for (const vertex of seen) {
      this.nextArc[vertex] = firstArc[vertex]
      if (depth[vertex] > lastDepth) continue
      for (let arc = firstArc[vertex]; arc < firstArc[vertex + 1]; arc++) {
        const next = head[arc]
        if (residual[arc] === 0 || depth[next] !== UNSEEN || part[next] !== part[vertex]) continue
        depth[next] = depth[vertex] + 1
        seen.push(next)
        spare += this.spareAt(next)
        if (spare >= wanted) lastDepth = depth[vertex]
      }
    }
    return { seen, spare }
  }

  /** Depth first with a stack of its own, because a path may pass every node. */
  private pushFrom(owner: number): void {
    const { depth, firstArc, head, nextArc, residual } = this
    const path: number[] = []
    while (this.want[owner] > 0) {
      const vertex = path.length === 0 ? owner : head[path[path.length - 1]]
      if (this.spareAt(vertex) > 0) {
        let amount = Math.min(this.want[owner], this.spareAt(vertex))
        for (const arc of path) amount = Math.min(amount, residual[arc])
        for (const arc of path) this.send(arc, amount)
        this.want[owner] -= amount
        this.load[vertex - this.count] += amount
        const spent = path.findIndex((arc) => residual[arc] === 0)
        if (spent >= 0) path.length = spent
        continue
      }
      let arc = nextArc[vertex]
      const end = firstArc[vertex + 1]
      while (arc < end && (residual[arc] === 0 || depth[head[arc]] !== depth[vertex] + 1)) arc++
      nextArc[vertex] = arc
      if (arc < end) path.push(arc)
      else if (path.pop() === undefined) return
      else depth[vertex] = UNSEEN
    }
  }
}
