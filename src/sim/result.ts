import type { ShortOwner, SimulationResult } from '../public/simulation.js'
import { ALGORITHMS } from './algorithms.js'
import { copiesOf, hasOffers, largest, loadsOf, movedBetween, sum, usableHolders, weightOf } from './loads.js'
import type { Network, Outcome, Placement } from './network.js'
import type { Scenario } from './scenario.js'
import { siteNotes } from './sites.js'
import { fillLowerBound, loadLowerBound } from './yardsticks/lower-bound.js'
import { fittingIfSplit } from './yardsticks/split.js'

export function resultOf(
  scenario: Scenario,
  { placement, notes: remarks = [], ...cost }: Outcome,
): SimulationResult {
  const { network, algorithm, replicas, seed, previous } = scenario
  const { nodes } = network
  const loads = loadsOf(placement)
  const copies = copiesOf(network, placement)
  const overfull = nodes.flatMap(({ id, capacity }, holder) =>
    loads[holder] > capacity ? [{ id, load: loads[holder], capacity }] : [],
  )
  const shares = nodes.flatMap(({ id, size }, owner) => {
    const byHolder = [...placement[owner]].sort(([a], [b]) => a - b)
    return size > 0
      ? [[id, Object.fromEntries(byHolder.map(([holder, share]) => [nodes[holder].id, share]))]]
      : []
  })
  const notes = [...scenario.notes, ...remarks]
  if (ALGORITHMS[algorithm].paperModel && nodes.some(({ split }) => split)) {
    notes.push(`${algorithm} places every backup whole.`)
  }
  notes.push(...siteNotes(network, placement, copies))
  return {
    algorithm,
    replicas,
    seed,
    nodes: nodes.length,
    links: sum(network.neighbours.map(({ length }) => length)) / 2,
    placement: Object.fromEntries(shares),
    ...qualityOf(network, loads, copies, overfull.length === 0),
    norm2: Math.sqrt(sum(loads.map((load) => load * load))),
    ...cost,
    ...(previous && { moved: movedBetween(previous, placement) }),
    short: shortOwners(scenario, placement, copies),
    overfull,
    notes,
  }
}

function qualityOf(
  network: Network,
  loads: number[],
  copies: number[],
  withinOffers: boolean,
): Pick<SimulationResult, 'maxLoad' | 'lowerBound' | 'maxFill' | 'fillLowerBound' | 'ratio'> {
  const maxLoad = largest(loads)
  const lowerBound = loadLowerBound(withinOffers ? network : withoutLimits(network), copies)
  if (!hasOffers(network)) return { maxLoad, lowerBound, ratio: maxLoad / lowerBound || 1 }
  const maxFill = largest(loads.map((load, holder) => load / weightOf(network.nodes[holder])))
  const bound = fillLowerBound(network, copies)
  return { maxLoad, lowerBound, maxFill, fillLowerBound: bound, ratio: maxFill / bound || 1 }
}

function withoutLimits(network: Network): Network {
  return {
    ...network,
    nodes: network.nodes.map((node) => ({ ...node, capacity: node.capacity && Infinity })),
  }
}

function shortOwners({ network, replicas }: Scenario, placement: Placement, copies: number[]): ShortOwner[] {
  const short = network.nodes.flatMap(({ id, size }, owner) => {
    const missing = size * replicas - sum([...placement[owner].values()])
    return missing > 0
      ? [{ owner, id, copies: copies[owner], missing, cause: causeOf(network, owner, copies[owner]) }]
      : []
  })
  const lacksRoom = short.some(({ cause }) => cause !== 'neighbours')
  const fitting = lacksRoom ? fittingIfSplit(network, replicas) : new Set()
  return short.map(({ owner, ...facts }) => ({ ...facts, splitFits: fitting.has(owner) }))
}

function causeOf(network: Network, owner: number, copies: number): ShortOwner['cause'] {
  const { size, split } = network.nodes[owner]
  const holders = usableHolders(network, owner)
  if (holders.length <= copies) return 'neighbours'
  const largeEnough = holders.filter((holder) => network.nodes[holder].capacity >= size)
  return !split && largeEnough.length <= copies ? 'size' : 'space'
}
