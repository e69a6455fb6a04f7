// The rule for sites, and whether any placement keeps it, by a flow that shares no code with the product.
import type { Placement } from '../../src/sim/network.js'
import { copiesDue, type Instance, loadsOf, usableHolders } from './judge.js'

/** The owners for whom the loss of some site leaves neither a full copy nor, with one copy, their own files. */
export function exposedOwners({ network, replicas }: Instance, placement: Placement): string[] {
  const { nodes } = network
  const isExposed = (owner: number, lost: string | undefined): boolean => {
    const left = [...placement[owner]].reduce(
      (sum, [at, share]) => (nodes[at].site === lost ? sum : sum + share),
      0,
    )
    return left < nodes[owner].size && (replicas > 1 || nodes[owner].site === lost)
  }
  const sites = [...new Set(nodes.map(({ site }) => site))]
  return nodes.filter((_, owner) => sites.some((site) => isExposed(owner, site))).map(({ id }) => id)
}

/**
 * Whether all copies fit, for split backups or whole ones of size 1. With `before`, they must fit beside that, and
 * with `keepsSites`, no owner may be exposed.
 */
export function canPlaceAll(instance: Instance, keepsSites: boolean, before?: Placement): boolean {
  const { network, replicas } = instance
  const { nodes } = network
  const arcs = new Map<string, Map<string, number>>()
  const join = (from: string, to: string, amount: number): void => {
    arcs.set(from, (arcs.get(from) ?? new Map()).set(to, (arcs.get(from)?.get(to) ?? 0) + amount))
  }
  const had = loadsOf(before ?? nodes.map(() => new Map()))
  let lack = 0
  for (const [node, { size, capacity, site }] of nodes.entries()) {
    const copies = size && copiesDue(instance, node)
    if (size > 0 && keepsSites && copies < Math.min(2, replicas)) return false
    lack += copies * size
    join('source', `owner ${node}`, copies * size)
    join(`free ${node}`, `disk ${node}`, Math.max(0, capacity - had[node]))
    join(`disk ${node}`, 'sink', capacity)
    const holders = usableHolders(network, node)
    for (const there of new Set(holders.map((holder) => nodes[holder].site))) {
      const most = !keepsSites ? copies : replicas > 1 ? copies - 1 : Number(there !== site)
      join(`owner ${node}`, `site ${node} ${there}`, most * size)
    }
    for (const holder of holders) {
      const own = Math.min(size, before?.[node].get(holder) ?? 0)
      join(`site ${node} ${nodes[holder].site}`, `disk ${holder}`, own)
      join(`site ${node} ${nodes[holder].site}`, `free ${holder}`, size - own)
    }
  }
  while (lack > 0) {
    const cameFrom = new Map([['source', '']])
    for (const at of cameFrom.keys())
      for (const [to, amount] of arcs.get(at) ?? []) if (amount > 0 && !cameFrom.has(to)) cameFrom.set(to, at)
    if (!cameFrom.has('sink')) return false
    const path: [string, string][] = []
    for (let at = 'sink'; at !== 'source'; at = cameFrom.get(at) as string)
      path.push([cameFrom.get(at) as string, at])
    const amount = Math.min(...path.map(([from, to]) => arcs.get(from)?.get(to) as number))
    for (const [from, to] of path) {
      join(from, to, -amount)
      join(to, from, amount)
    }
    lack -= amount
  }
  return true
}
