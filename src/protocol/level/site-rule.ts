import { total } from '../matching/augment.js'
import { type Groups, groupsBeside, sumsByGroup } from '../matching/grouped-client.js'
import type { View } from '../program.js'
import { mostOnSite } from '../sites.js'

/** What each site of this owner's neighbours may take of so many copies. Undefined where all stand at one site. */
export function siteRule({ self, links }: View, copies: number): Groups | undefined {
  const home = self.site ?? ''
  const names = [...new Set(links.map(({ site = '' }) => site))]
  if ([...names, ...(self.parkedAt?.keys() ?? [])].every((name) => name === home)) return undefined
  const indexes = new Map(names.map((name, at) => [name, at]))
  return {
    of: links.map(({ site = '' }) => indexes.get(site) as number),
    capacity: names.map((name) =>
      Math.max(0, mostOnSite(name === home, copies) * self.size - (self.parkedAt?.get(name) ?? 0)),
    ),
  }
}

/** The rule, loosened just enough to allow these shares. */
export function widened(sites: Groups | undefined, shares: readonly number[]): Groups | undefined {
  return (
    sites && {
      ...sites,
      capacity: sumsByGroup(sites, shares).map((sum, at) => Math.max(sum, sites.capacity[at])),
    }
  )
}

/** For an owner with these shares: whether it may put a whole copy on `to`, which it may be taking off `from`. */
export function mayGo(
  sites: Groups | undefined,
  shares: readonly number[],
  size: number,
): (to: number, from?: number) => boolean {
  const left = groupsBeside(sites, shares)
  if (!left) return () => true
  return (to, from) =>
    left.capacity[left.of[to]] >= size || (from !== undefined && left.of[to] === left.of[from])
}

/** Raises `shares` towards `available`, port by port in this order, as far as the demand and the sites allow. */
export function filledUp(
  shares: readonly number[],
  available: readonly number[],
  order: readonly number[],
  demand: number,
  sites?: Groups,
): number[] {
  const filled = available.map((_, port) => shares[port] ?? 0)
  const rooms = [...(groupsBeside(sites, filled)?.capacity ?? [Infinity])]
  let missing = demand - total(filled)
  for (const port of order) {
    const site = sites?.of[port] ?? 0
    const more = Math.max(0, Math.min(available[port] - filled[port], missing, rooms[site]))
    filled[port] += more
    rooms[site] -= more
    missing -= more
  }
  return filled
}
