// Networks that are built to make the removal of short augmenting paths slow. Each has exactly the nodes asked for.
import { addHolder, addOwner, type HardShape } from './hard.js'

/** Each owner's size is a multiple of the smallest. */
export interface Weighted extends HardShape {
  /** By node; 1 where it has no entry. */
  readonly weights: Map<number, number>
}

/** `grow` adds up to `step` nodes in each turn, and owners that have only the first holder make up the count. */
function build(nodes: number, step: number, grow: (hard: Weighted, turn: number) => void): Weighted {
  const hard: Weighted = { shape: [], start: [], weights: new Map() }
  addHolder(hard)
  for (let turn = 0; turn < Math.floor((nodes - 1) / step); turn++) grow(hard, turn)
  while (hard.shape.length < nodes) addOwner(hard, 0)
  return hard
}

/**
 * Large owners share a hub, and each shares a holder of its own with a small owner. Each then needs one unit of the
 * hub, so a hub that offers all its room to one of them at a time takes a round for each.
 */
export function comb(nodes: number): Weighted {
  return build(nodes, 7, (hard) => {
    const own = addHolder(hard)
    hard.weights.set(addOwner(hard, 0, own), nodes)
    addOwner(hard, own)
  })
}

/** A hub whose room goes to owners that have a choice, and must be won back for those that have none. */
export function star(nodes: number): Weighted {
  return build(nodes, 3, (hard) => addOwner(hard, 0, addHolder(hard)))
}

/**
 * Owners of every size from 1 to `nodes`, in powers of two, between two holders of a row and a hub. Counts of paths
 * then differ by many orders of magnitude, and draw nearly all room to a few owners.
 */
export function scales(nodes: number): Weighted {
  let last = 0
  return build(nodes, 2, (hard, turn) => {
    const next = addHolder(hard)
    const owner = addOwner(hard, ...new Set([next, last, 0]))
    hard.weights.set(owner, 2 ** (turn % (1 + Math.floor(Math.log2(nodes)))))
    last = next
  })
}

/**
 * Holders in a tree, with two owners between each and its parent. A capacity of 2 is then only just enough, and the
 * last augmenting paths are as long as the tree allows. With one child each, it is a chain.
 */
export function tree(nodes: number, children: number): Weighted {
  const holders = [0]
  return build(nodes, 3, (hard, turn) => {
    const [parent, child] = [holders[Math.floor(turn / children)], addHolder(hard)]
    holders.push(child)
    addOwner(hard, parent, child)
    addOwner(hard, parent, child)
  })
}
