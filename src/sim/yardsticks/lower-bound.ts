import { largest, sum, unitOf, usableHolders, weightOf } from '../loads.js'
import type { Network } from '../network.js'
import { Flow } from './flow.js'
import { contentAt, levelsAround, type Vessel } from './water.js'

/** No placement that gives each owner so many copies within the offers has a smaller largest load. One must exist. */
export function loadLowerBound(network: Network, copies: readonly number[]): number {
  const unit = unitOf(network)
  const vessels = network.nodes.map(({ capacity }) => ({
    floor: 0,
    weight: 1,
    brim: Math.floor(capacity / unit),
  }))
  return lowerBound(network, copies, vessels, unit)
}

/** No placement that gives each owner so many copies has a less full fullest holder. */
export function fillLowerBound(network: Network, copies: readonly number[]): number {
  const vessels = network.nodes.map((node) => ({ floor: 0, weight: weightOf(node), brim: Infinity }))
  return lowerBound(network, copies, vessels, unitOf(network))
}

/**
 * Starts from what whole backups alone force, and raises the level to what each minimum cut proves necessary.
 * That ends at the optimum itself for equal sizes and for split backups.
 */
function lowerBound(network: Network, copies: readonly number[], vessels: Vessel[], unit: number): number {
  const flow = new Flow(network, unit)
  const owners = network.nodes.map(({ size }, owner) => {
    flow.want[owner] = (copies[owner] * size) / unit
    return owner
  })
  let bound = Math.max(singleBound(network, copies, vessels), crowdBound(network, copies, vessels))
  for (let level = bound / unit; ; ) {
    for (const [holder, vessel] of vessels.entries()) flow.limit(holder, contentAt(vessel, level))
    const cut = flow.augment(owners)
    if (cut.owners.length === 0) return bound
    const crowded = cut.holders.map((holder) => vessels[holder])
    const total =
      sum(cut.holders.map((holder) => flow.load[holder])) + sum(cut.owners.map((owner) => flow.want[owner]))
    if (sum(crowded.map(({ brim }) => brim)) < total)
      throw new RangeError('these copies do not fit the offers')
    level = levelsAround(crowded, total)[1]
    bound = Math.max(
      bound,
      largest(crowded.map((vessel) => (contentAt(vessel, level) * unit) / vessel.weight)),
    )
  }
}

/** One of k whole copies lies on a holder no larger than the owner's k-th largest neighbour. */
function singleBound(network: Network, copies: readonly number[], vessels: Vessel[]): number {
  return largest(
    network.nodes.map(({ size, split }, owner) => {
      if (split || copies[owner] === 0) return 0
      const weights = usableHolders(network, owner).map((holder) => vessels[holder].weight)
      return size / weights.sort((a, b) => b - a)[copies[owner] - 1]
    }),
  )
}

/** Of the j × holders + 1 largest whole copies, some holder has j + 1. */
function crowdBound({ nodes }: Network, copies: readonly number[], vessels: Vessel[]): number {
  const weights = vessels.filter((_, holder) => nodes[holder].capacity > 0).map(({ weight }) => weight)
  const sizes = nodes.flatMap(({ size, split }, owner) =>
    new Array<number>(split ? 0 : copies[owner]).fill(size),
  )
  sizes.sort((a, b) => b - a)
  let load = 0
  for (let j = 1; j * weights.length < sizes.length; j++) {
    load = Math.max(load, sum(sizes.slice(j * weights.length - j, j * weights.length + 1)))
  }
  return load / (largest(weights) || 1)
}
