import { sum, usableHolders, weightOf } from '../loads.js'
import type { Network } from '../network.js'
import type { Flow, Region } from './flow.js'
import { pour } from './water.js'

/**
 * Gives every owner one copy before any gets a second, as far as the offers go. An owner that cannot have
 * a further complete copy gets no part of it.
 */
export function admitCopies(flow: Flow, network: Network, replicas: number, unit: number): void {
  const { nodes } = network
  const sizeOf = (owner: number): number => nodes[owner].size / unit
  const choices = nodes.map((_, owner) => usableHolders(network, owner).length)
  for (const [holder, { capacity }] of nodes.entries()) flow.limit(holder, Math.floor(capacity / unit))
  let owners = [...nodes.keys()].filter((owner) => sizeOf(owner) > 0).sort((a, b) => sizeOf(a) - sizeOf(b))
  for (let copy = 1; copy <= replicas && owners.length > 0; copy++) {
    owners = owners.filter((owner) => choices[owner] >= copy)
    for (const owner of owners) flow.want[owner] += sizeOf(owner)
    flow.augment(owners)
    const refused = new Set(owners.filter((owner) => flow.want[owner] > 0))
    for (const owner of refused) flow.withdraw(owner, sizeOf(owner))
    // The parts given back may add up to a copy for some of them. A failure shows how little its region has left.
    const room = new Map<number, number>()
    for (const owner of refused) {
      if ((room.get(owner) ?? Infinity) < sizeOf(owner)) continue
      flow.want[owner] = sizeOf(owner)
      const reached = flow.augment([owner]).owners
      for (const other of reached) room.set(other, sizeOf(owner) - flow.want[owner])
      if (reached.length > 0) flow.withdraw(owner, sizeOf(owner))
      else refused.delete(owner)
    }
    owners = owners.filter((owner) => !refused.has(owner))
  }
}

/**
 * Spreads the flow as evenly as the links allow, by the decomposition algorithm for polymatroids: try the
 * loads that would be best if links were no obstacle; where that fails, a minimum cut parts the holders that
 * must take more from those that must take less, and each side is a smaller problem of the same kind.
 * False when what the owners want does not fit.
 */
export function balance(flow: Flow, { nodes }: Network, unit: number): boolean {
  const everyone = [...nodes.keys()]
  const regions: Region[] = [
    { owners: everyone, holders: everyone.filter((node) => nodes[node].capacity > 0) },
  ]
  for (let region = regions.pop(); region; region = regions.pop()) {
    const { owners, holders } = region
    const vessels = holders.map((holder) => ({
      floor: flow.fixedLoad(holder),
      weight: weightOf(nodes[holder]),
      brim: Math.floor(nodes[holder].capacity / unit),
    }))
    const total =
      sum(holders.map((holder) => flow.load[holder])) + sum(owners.map((owner) => flow.want[owner]))
    for (const [at, load] of pour(vessels, total).entries()) flow.limit(holders[at], load)
    const crowded = flow.augment(owners)
    if (crowded.owners.length === 0) continue
    if (crowded.holders.length === holders.length) return false
    flow.separate(crowded)
    const [crowdedOwners, crowdedHolders] = [new Set(crowded.owners), new Set(crowded.holders)]
    regions.push(crowded, {
      owners: owners.filter((owner) => !crowdedOwners.has(owner)),
      holders: holders.filter((holder) => !crowdedHolders.has(holder)),
    })
  }
  return true
}
