// Judges a placement. The judge files share no code with src, so that one mistake cannot pass twice.
import type { Network, Placement, Problem } from '../../src/sim/network.js'

export type Instance = Pick<Problem, 'network' | 'replicas'>

/** The neighbours that may hold this owner's backup. */
export function usableHolders(network: Network, owner: number): number[] {
  return network.neighbours[owner].filter((holder) => network.nodes[holder].capacity > 0)
}

/** An owner with fewer than r usable neighbours takes all of them. */
export function copiesDue({ network, replicas }: Instance, owner: number): number {
  return network.nodes[owner].size === 0 ? 0 : Math.min(replicas, usableHolders(network, owner).length)
}

/** What a load is divided by to give a fill. Where offers are unlimited, the fill is the load. */
export function offerOf(network: Network, holder: number): number {
  const { capacity } = network.nodes[holder]
  return capacity > 0 && capacity < Infinity ? capacity : 1
}

export function loadsOf(placement: Placement): number[] {
  const loads = placement.map(() => 0)
  for (const shares of placement) for (const [holder, share] of shares) loads[holder] += share
  return loads
}

/** The fill of the fullest holder. */
export function maxFill(network: Network, placement: Placement): number {
  return loadsOf(placement).reduce((most, load, holder) => Math.max(most, load / offerOf(network, holder)), 0)
}

export function norm(loads: readonly number[], p: number): number {
  if (p === Infinity) return loads.reduce((most, load) => Math.max(most, load), 0)
  return loads.reduce((sum, load) => sum + load ** p, 0) ** (1 / p)
}

/** Every way in which a placement is invalid, in words: expect it to equal []. */
export function faultsOf(
  instance: Instance,
  placement: Placement,
  { mayBeShort = false, mayExceedOffers = false } = {},
): string[] {
  const { nodes } = instance.network
  if (placement.length !== nodes.length) return [`${placement.length} owners, not ${nodes.length}`]
  const faults: string[] = []
  nodes.forEach(({ id, size, split }, owner) => {
    const usable = new Set(usableHolders(instance.network, owner))
    let total = 0
    for (const [holder, share] of placement[owner]) {
      total += share
      if (!usable.has(holder)) faults.push(`${id} uses node ${holder}, which is no usable neighbour`)
      const isShare = Number.isSafeInteger(share) && share > 0 && (split ? share <= size : share === size)
      if (!isShare) faults.push(`${id} of size ${size} puts ${share} on node ${holder}`)
    }
    const due = copiesDue(instance, owner) * size
    if (total > due || (total < due && !mayBeShort)) faults.push(`${id} places ${total}, not ${due}`)
  })
  if (mayExceedOffers) return faults
  loadsOf(placement).forEach((load, holder) => {
    const { id, capacity } = nodes[holder]
    if (load > capacity) faults.push(`${id} holds ${load} and offers ${capacity}`)
  })
  return faults
}
