import { hashText, seededRandom } from '../../protocol/random.js'
import { silently, weightOf } from '../loads.js'
import type { Outcome, Problem } from '../network.js'
import { type Layout, layOut, type Piece, type Rule } from './pieces.js'

const emptiest: Rule = (piece, holder, layout) => -layout.fillOf(holder, piece.size)

function arrivalOrder({ network, seed }: Problem): number[] {
  const times = network.nodes.map(({ id }) => hashText(`${seed}/${id}`))
  return [...times.keys()].sort((a, b) => times[a] - times[b])
}

function layOutAtRandom(problem: Problem): Layout {
  return layOut(problem, arrivalOrder(problem), seededRandom(problem.seed, 'random'))
}

/** Any neighbour with room. */
export function random(problem: Problem): Outcome {
  return silently(layOutAtRandom(problem).placement())
}

/** Owners come one by one, and each takes the holder that will then be emptiest. */
export function greedy(problem: Problem): Outcome {
  return silently(layOut(problem, arrivalOrder(problem), emptiest).placement())
}

/** Highest-random-weight hashing, weighted by offer. It has no memory: ids, offers and the seed decide. */
export function rendezvous({ previous: _, ...problem }: Problem): Outcome {
  const { nodes } = problem.network
  const keys = nodes.map(({ id }) => hashText(`${problem.seed}/${id}`))
  const rule: Rule = ({ owner, index }, holder) =>
    Math.log((hashText(nodes[holder].id, keys[owner] + index) + 0.5) / 2 ** 32) / weightOf(nodes[holder])
  return silently(layOut(problem, arrivalOrder(problem), rule).placement())
}

/**
 * From the present placement, or a random one, a copy moves whenever a neighbour would then be emptier than its
 * holder is. In a round every owner picks by the loads that it began with, and a pick is carried out only
 * while it still helps, so owners never overshoot together. Rounds in which something moved are counted.
 */
export function selfish(problem: Problem): Outcome {
  const layout = layOutAtRandom(problem)
  const pieces = arrivalOrder(problem).flatMap((owner) => layout.pieces[owner])
  const draw = seededRandom(problem.seed, 'selfish')
  const fullestHolder = ({ holders }: Piece): number =>
    holders.reduce((a, b) => (layout.fillOf(b) > layout.fillOf(a) ? b : a))
  const helps = (piece: Piece, holder: number): boolean =>
    layout.fillOf(holder, piece.size) < layout.fillOf(fullestHolder(piece))
  // Any lighter neighbour, and not the lightest, or all would crowd towards the same one.
  const anyLighter: Rule = (piece, holder) => (helps(piece, holder) ? draw() : -Infinity)
  const placed = pieces.filter(({ holders }) => holders.length > 0)
  for (let rounds = 0; ; rounds++) {
    const picks = placed.map((piece) => layout.best(piece, anyLighter))
    if (picks.every((pick) => pick === undefined)) return silently(layout.placement(), rounds)
    for (const [at, piece] of placed.entries()) {
      const pick = picks[at]
      // A holder that a move leaves emptier than another is within its offer too.
      if (pick === undefined || !helps(piece, pick)) continue
      layout.remove(piece, fullestHolder(piece))
      layout.add(piece, pick)
    }
  }
}
