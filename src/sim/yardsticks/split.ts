import { components, sum } from '../loads.js'
import type { Network } from '../network.js'
import { Flow } from './flow.js'

/**
 * The owners that have room for all their copies once every backup is split, whoever is served first: those that
 * every maximum flow satisfies. Machines that have nothing left to split are passed over.
 */
export function fittingIfSplit(network: Network, replicas: number): Set<number> {
  const { nodes } = network
  const owners = [...components(network)]
    .filter((members) => members.some((node) => !nodes[node].split && nodes[node].size > 1))
    .flat()
    .filter((owner) => nodes[owner].size > 0)
  const flow = new Flow(network, 1)
  for (const [holder, { capacity }] of nodes.entries()) flow.limit(holder, Math.floor(capacity))
  // A copy that could not fit even by itself is never placed, so it takes room from nobody.
  for (const owner of owners)
    flow.want[owner] = nodes[owner].size * Math.min(replicas, mostCopies(network, owner))
  const hopeful = owners.filter((owner) => flow.want[owner] === nodes[owner].size * replicas)
  const crowded = new Set(flow.augment(owners).owners)
  return new Set(hopeful.filter((owner) => !crowded.has(owner)))
}

/** With its neighbours to itself. No holder takes more than one copy's worth. */
function mostCopies({ nodes, neighbours }: Network, owner: number): number {
  const { size } = nodes[owner]
  return Math.floor(sum(neighbours[owner].map((holder) => Math.min(size, nodes[holder].capacity))) / size)
}
