// What the tests sample and the benchmark measures in full: how close a placement comes to the judge's optimum.
import type { Network, NetworkNode, Outcome, Placement, Problem } from '../../src/sim/network.js'
import { faultsOf, type Instance, maxFill, usableHolders } from './judge.js'
import { splitOptimum } from './judge-flow.js'
import { bytesMoved, leastMoved } from './judge-moves.js'

export type Place = (problem: Problem) => Outcome

export function changed(
  network: Network,
  change: (node: NetworkNode, index: number) => Partial<NetworkNode>,
): Network {
  return { ...network, nodes: network.nodes.map((node, index) => ({ ...node, ...change(node, index) })) }
}

/** The machine keeps its index, but has no link and no backup. */
export function without(network: Network, gone: number): Network {
  return {
    nodes: changed(network, (_, node) => (node === gone ? { size: 0 } : {})).nodes,
    neighbours: network.neighbours.map((list, node) =>
      node === gone ? [] : list.filter((other) => other !== gone),
    ),
  }
}

/** Runs `place`, and throws unless every owner has all its copies within the offers. */
export function placeValidly(place: Place, problem: Problem): Outcome {
  const outcome = place(problem)
  const [fault] = faultsOf(problem, outcome.placement)
  if (fault) throw new Error(fault)
  return outcome
}

/** For backups of one size and equal offers: whether moves along some path would even out two holders. */
export function hasCostReducingPath({ network }: Instance, placement: Placement): boolean {
  const owners = network.nodes.map((): number[] => [])
  for (const [owner, shares] of placement.entries())
    for (const holder of shares.keys()) owners[holder].push(owner)
  // Fullest first, so each holder is reached from the fullest that reaches it at all.
  const reached = new Set<number>()
  for (const start of [...owners.keys()].sort((a, b) => owners[b].length - owners[a].length)) {
    const queue = reached.has(start) ? [] : [start]
    for (const holder of queue) {
      if (owners[holder].length <= owners[start].length - 2) return true
      for (const owner of owners[holder]) {
        for (const next of usableHolders(network, owner)) {
          if (placement[owner].has(next) || reached.has(next)) continue
          reached.add(next)
          queue.push(next)
        }
      }
    }
  }
  return false
}

/** The bytes by which placing again, with another seed, differs from `placement`. */
export function bytesMovedAgain(place: Place, problem: Problem, placement: Placement): number {
  const again = place({ ...problem, seed: problem.seed + 1, previous: placement }).placement
  return bytesMoved(placement, again) + bytesMoved(again, placement)
}

export interface Upheaval {
  /** Bytes shipped, over the fewest that restore every copy and leave all below 80%, or if unlimited within 10% of the optimum. */
  readonly moved: number
  /** The fullest holder afterwards, over the optimum. */
  readonly fullest: number
}

/** For split backups: what follows when this machine leaves a placed circle, and when it joins one. */
export async function departureAndArrival(place: Place, problem: Problem, node: number): Promise<Upheaval[]> {
  const smaller = { ...problem, network: without(problem.network, node) }
  const upheavals: Upheaval[] = []
  for (const [before, after] of [
    [problem, smaller],
    [smaller, problem],
  ]) {
    const previous = placeValidly(place, before).placement
    const { placement } = placeValidly(place, { ...after, previous })
    const optimum = splitOptimum(after)
    const moved = bytesMoved(previous, placement)
    const ceiling = after.network.nodes[0].capacity === Infinity ? 1.1 * optimum : 0.8
    upheavals.push({
      moved: moved === 0 ? 1 : moved / (await leastMoved(after, previous, ceiling)),
      fullest: maxFill(after.network, placement) / optimum,
    })
  }
  return upheavals
}

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length
}
