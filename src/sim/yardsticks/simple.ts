import { hashText, type Random, seededRandom } from '../../protocol/random.js'
import { silently, weightOf } from '../loads.js'
import type { Outcome, Problem } from '../network.js'
import { type Layout, layOut, type Piece, placeMissing, type Rule } from './pieces.js'

const emptiest: Rule = (piece, holder, layout) => -layout.fillOf(holder, piece.size)

function arrivalOrder({ network, seed }: Problem): number[] {
  const times = network.nodes.map(({ id }) => hashText(`${seed}/${id}`))
  return [...times.keys()].sort((a, b) => times[a] - times[b])
}

/** Any neighbour with room. */
export function random(problem: Problem): Outcome {
  return silently(layOut(problem, arrivalOrder(problem), seededRandom(problem.seed, 'random')).placement())
}

/** Owners come one by one, and each takes the holder that will then be emptiest. */
export function greedy(problem: Problem): Outcome {
  return silently(layOut(problem, arrivalOrder(problem), emptiest).placement())
}

/** A holder has the highest score for a share of all keys that is in proportion to its weight. */
export function rendezvousScore(key: number, holderId: string, weight: number): number {
  return Math.log((hashText(holderId, key) + 0.5) / 2 ** 32) / weight
}

/** Highest-random-weight hashing, weighted by offer. It has no memory: ids, offers and the seed decide. */
export function rendezvous({ previous: _, ...problem }: Problem): Outcome {
  const { nodes } = problem.network
  const keys = nodes.map(({ id }) => hashText(`${problem.seed}/${id}`))
  const rule: Rule = ({ owner, index }, holder) =>
    rendezvousScore(keys[owner] + index, nodes[holder].id, weightOf(nodes[holder]))
  return silently(layOut(problem, arrivalOrder(problem), rule).placement())
}

/**
 * From the present placement, or a random one, a copy moves whenever a neighbour would then be emptier than its
 * holder is. In a round every owner picks by the loads that it began with, and a pick is carried out only
 * while it still helps, so owners never overshoot together. Rounds in which something moved are counted.
 */
export function selfish(problem: Problem): Outcome {
  const order = arrivalOrder(problem)
  const draw = seededRandom(problem.seed, 'random')
  const layout = layOut(problem, order, draw)
  let rounds = 0
  for (let spent = settle(layout, order, draw); spent > 0; spent = settle(layout, order, draw)) {
    rounds += spent
    // The moves may have made room for a copy that had none.
    placeMissing(layout, problem.replicas, order, draw)
  }
  return silently(layout.placement(), rounds)
}

/** Moves copies until none wants to, and returns the rounds that it took. */
function settle(layout: Layout, order: readonly number[], draw: Random): number {
  const pieces = order.flatMap((owner) => layout.pieces[owner]).filter(({ holders }) => holders.length > 0)
  const fullestHolder = ({ holders }: Piece): number =>
    holders.reduce((a, b) => (layout.fillOf(b) > layout.fillOf(a) ? b : a))
  for (let rounds = 0; ; rounds++) {
    const picks = pieces.map((piece) => {
      const fill = layout.fillOf(fullestHolder(piece))
      // Any lighter neighbour, and not the lightest, or all would crowd towards the same one.
      return layout.best(piece, (_, holder) =>
        layout.fillOf(holder, piece.size) < fill ? draw() : -Infinity,
      )
    })
    if (picks.every((pick) => pick === undefined)) return rounds
    for (const [at, piece] of pieces.entries()) {
      const [from, to] = [fullestHolder(piece), picks[at]]
      // A holder that ends emptier than another was is within its offer too.
      if (to === undefined || layout.fillOf(to, piece.size) >= layout.fillOf(from)) continue
      layout.remove(piece, from)
      layout.add(piece, to)
    }
  }
}
