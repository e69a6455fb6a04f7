import { usableHolders, weightOf } from '../loads.js'
import type { Network, Placement, Problem } from '../network.js'

/** The simple rules place a split backup as so many pieces, each on distinct holders. */
const SPLIT_PIECES = 32

export interface Piece {
  readonly owner: number
  readonly index: number
  readonly size: number
  readonly holders: number[]
}

/** How much a rule wants a piece on a holder that has room for it. The highest wins. */
export type Rule = (piece: Piece, holder: number, layout: Layout) => number

/** Where the pieces of all backups lie. No offer is ever exceeded. */
export class Layout {
  /** By owner. A whole backup is one piece. */
  readonly pieces: Piece[][]
  private readonly network: Network
  private readonly choices: number[][]
  private readonly loads: number[]

  constructor(network: Network) {
    this.network = network
    this.choices = network.nodes.map((_, owner) => usableHolders(network, owner))
    this.loads = network.nodes.map(() => 0)
    this.pieces = network.nodes.map(({ size, split }, owner) => {
      const length = Math.min(size, split ? SPLIT_PIECES : 1)
      return Array.from({ length }, (_, index) => ({
        owner,
        index,
        size: Math.floor(size / length) + Number(index < size % length),
        holders: [],
      }))
    })
  }

  fillOf(holder: number, added = 0): number {
    return (this.loads[holder] + added) / weightOf(this.network.nodes[holder])
  }

  /** The rule's choice among the holders that could take one more copy of the piece. -Infinity rules one out. */
  best(piece: Piece, rule: Rule): number | undefined {
    let best: number | undefined
    let bestScore = -Infinity
    for (const holder of this.choices[piece.owner]) {
      const fits = this.loads[holder] + piece.size <= this.network.nodes[holder].capacity
      const score = fits && !piece.holders.includes(holder) ? rule(piece, holder, this) : -Infinity
      if (score > bestScore) [best, bestScore] = [holder, score]
    }
    return best
  }

  add(piece: Piece, holder: number): void {
    piece.holders.push(holder)
    this.loads[holder] += piece.size
  }

  remove(piece: Piece, holder: number): void {
    piece.holders.splice(piece.holders.indexOf(holder), 1)
    this.loads[holder] -= piece.size
  }

  placement(): Placement {
    return this.pieces.map((pieces) => {
      const shares = new Map<number, number>()
      for (const { holders, size } of pieces) {
        for (const holder of holders) shares.set(holder, (shares.get(holder) ?? 0) + size)
      }
      return shares
    })
  }
}

/** Keeps what is placed and still fits, and places the rest by the rule. */
export function layOut(
  { network, replicas, previous }: Problem,
  order: readonly number[],
  rule: Rule,
): Layout {
  const layout = new Layout(network)
  if (previous) keep(layout, previous, replicas)
  placeMissing(layout, replicas, order, rule)
  return layout
}

/** Everyone's first copy, then the second. */
export function placeMissing(layout: Layout, replicas: number, order: readonly number[], rule: Rule): void {
  let owners = order
  for (let copy = 1; copy <= replicas; copy++) {
    owners = owners.filter((owner) => placeCopy(layout, layout.pieces[owner], copy, rule))
  }
}

function keep(layout: Layout, previous: Placement, replicas: number): void {
  for (const [owner, pieces] of layout.pieces.entries()) {
    const left = new Map(previous[owner])
    const mostLeft: Rule = (_, holder) => ((left.get(holder) ?? 0) > 0 ? (left.get(holder) ?? 0) : -Infinity)
    for (const piece of pieces) {
      while (piece.holders.length < replicas) {
        const holder = layout.best(piece, mostLeft)
        if (holder === undefined) break
        layout.add(piece, holder)
        left.set(holder, (left.get(holder) ?? 0) - piece.size)
      }
    }
  }
}

/** A copy is placed completely or not at all. */
function placeCopy(layout: Layout, pieces: Piece[], copy: number, rule: Rule): boolean {
  for (const piece of pieces.filter(({ holders }) => holders.length < copy)) {
    const holder = layout.best(piece, rule)
    if (holder === undefined) {
      for (const other of pieces)
        for (const surplus of other.holders.slice(copy - 1)) layout.remove(other, surplus)
      return false
    }
    layout.add(piece, holder)
  }
  return true
}
