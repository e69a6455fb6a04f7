import { total } from '../matching/augment.js'
import { sumsByGroup } from '../matching/grouped-client.js'
import type { Motive, View } from '../program.js'
import type { Ground } from './ground.js'

/** Uptimes that are closer than this explain no choice. */
const NOTICEABLE = 0.1

/** By port, the weightiest reason that this owner can see for a share there. `ground` is that of the run's start. */
export function motivesOf(
  { self, links }: View,
  ground: Ground,
  shares: readonly number[],
): (Motive | undefined)[] {
  const { kept, possible, uptimes, sites } = ground
  const passedOver = [...shares.keys()].filter((port) => shares[port] === 0 && possible[port] > 0)
  const left = [...shares.keys()].filter((port) => shares[port] < kept[port] && possible[port] > 0)
  const sums = sites ? sumsByGroup(sites, kept) : []
  const leftForSite = left.some((port) => sites && sums[sites.of[port]] > sites.capacity[sites.of[port]])
  const hadNoChoice = total(possible) <= total(shares)
  const isElsewhere = (port: number): boolean => (links[port].site ?? '') !== (self.site ?? '')
  return shares.map((share, port) => {
    if (share === 0) return undefined
    if (sites && isElsewhere(port) && total(shares) >= ground.demand) return 'site'
    if (kept[port] > 0) return 'kept'
    if (left.length > 0) return leftForSite ? 'site' : 'relief'
    if (hadNoChoice) return 'only'
    return passedOver.some((other) => uptimes[other] + NOTICEABLE < uptimes[port]) ? 'online' : 'balance'
  })
}
