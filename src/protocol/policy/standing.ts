import { EASED } from '../filling.js'
import type { Decision, Link, Motive } from '../program.js'
import { mostOnSite } from '../sites.js'
import type { Presence } from './absence.js'

export interface NeighbourFacts {
  readonly presence: Presence
  /** What it could still take. */
  readonly room: number
  /** What it really has of this machine's backup. */
  readonly held: number
  readonly offer?: number
  /** As it last said. */
  readonly uptime?: number
  readonly overdue?: boolean
  readonly site?: string
}

/** One machine's own situation: all that the repair policy looks at. A neighbour that is not listed is lost. */
export interface Standing {
  readonly size: number
  readonly replicas: number
  readonly split: boolean
  readonly offer: number
  /** What it holds for others. */
  readonly load: number
  readonly site?: string
  /** Its runs would not move a copy to another site: they are not of `level`, or release 1 takes part. */
  readonly ignoresSites?: boolean
  readonly neighbours: ReadonlyMap<string, NeighbourFacts>
}

/** This machine's part of the last placement, and the situation that it was made for. */
export interface Settled {
  readonly shares: ReadonlyMap<string, number>
  readonly size: number
  readonly replicas: number
  readonly split: boolean
  readonly offer: number
  /** Each neighbour's room when it last took part. */
  readonly rooms: ReadonlyMap<string, number>
  /** Why each holder was first chosen, where that is known. */
  readonly motives?: ReadonlyMap<string, Motive>
}

/** How a machine enters a run: its shares on the neighbours that take part, and those that stay with the away. */
export interface Entry {
  readonly links: readonly Link[]
  readonly parkedShares: ReadonlyMap<string, number>
  readonly parked: number
  /** The neighbours that take the place of an overdue holder. */
  readonly successors?: readonly string[]
}

export function isLost(standing: Standing, id: string): boolean {
  return (standing.neighbours.get(id)?.presence ?? 'lost') === 'lost'
}

/**
 * A holder that is overdue loses its place early when a neighbour at its site is online twice as much, and has room to
 * spare. Its copy is falling behind, and on that neighbour it would not. Returns who succeeds whom.
 */
export function successorsOf(
  { neighbours }: Standing,
  shares: ReadonlyMap<string, number>,
): Map<string, string> {
  const successors = new Map<string, string>()
  for (const [id, share] of shares) {
    const { overdue, presence, uptime = 1, site } = neighbours.get(id) ?? {}
    if (!overdue || presence !== 'away') continue
    const [best] = [...neighbours]
      .filter(
        ([other, facts]) =>
          facts.presence === 'online' &&
          !shares.has(other) &&
          ![...successors.values()].includes(other) &&
          facts.site === site &&
          (facts.uptime ?? 0) >= 2 * uptime &&
          facts.room - share >= (1 - EASED) * (facts.offer ?? 0),
      )
      .sort(([, a], [, b]) => (b.uptime ?? 0) - (a.uptime ?? 0) || b.room - a.room)
    if (best) successors.set(id, best[0])
  }
  return successors
}

/** Whether these shares, of a plan for so many copies of this size, put more on some site than the rule allows. */
export function isCrowded(
  standing: Standing,
  shares: Iterable<readonly [string, number]>,
  copies: number,
  size: number,
): boolean {
  return [...bySite(standing, shares)].some(
    ([site, sum]) => sum > mostOnSite(site === (standing.site ?? ''), copies) * size,
  )
}

/** These amounts, which go by neighbour, added up for each site. */
export function bySite(
  { neighbours }: Standing,
  amounts: Iterable<readonly [string, number]>,
): Map<string, number> {
  const sums = new Map<string, number>()
  for (const [id, amount] of amounts) {
    const site = neighbours.get(id)?.site ?? ''
    sums.set(site, (sums.get(site) ?? 0) + amount)
  }
  return sums
}

/** How many whole copies the shares add up to. */
export function copiesIn(shares: Iterable<number>, size: number): number {
  let total = 0
  for (const share of shares) total += share
  return size === 0 ? 0 : Math.floor(total / size)
}

/**
 * An away holder keeps its place, but `anewCopies` are placed anew when a backup is waiting and no holder is
 * present. Where the plan has a gap or crowds a site, what a neighbour happens to hold counts as placed, so that it is preferred.
 */
export function enterRun(
  standing: Standing,
  settled: Settled | undefined,
  participants: readonly string[],
  anewCopies: number,
): Entry {
  const { size, replicas, split } = standing
  const scale = (share: number): number => Math.min(size, Math.round((share * size) / (settled?.size || 1)))
  const shares = settled?.shares ?? new Map<string, number>()
  const successors = new Map(
    [...successorsOf(standing, shares)].filter(([, next]) => participants.includes(next)),
  )
  const kept = new Map(
    [...shares]
      .filter(([id]) => !isLost(standing, id))
      .map(([id, share]) => [successors.get(id) ?? id, share]),
  )
  const parkedShares = new Map<string, number>()
  let parked = 0
  const parkable = Math.max(0, replicas - anewCopies) * size
  const heldBy = (id: string): number => standing.neighbours.get(id)?.held ?? 0
  const siteOf = (id: string): string => standing.neighbours.get(id)?.site ?? ''
  const atHome = (id: string): number => Number(siteOf(id) === (standing.site ?? ''))
  for (const [id, share] of [...kept].sort(([a], [b]) => atHome(a) - atHome(b) || heldBy(b) - heldBy(a))) {
    if (participants.includes(id)) continue
    // A backup that was split and is now whole has no whole copy on an away holder.
    const amount = split || scale(share) === size ? Math.min(scale(share), parkable - parked) : 0
    if (amount > 0) parkedShares.set(id, amount)
    parked += amount
  }
  const hasSites = [...standing.neighbours.keys()].some((id) => !atHome(id))
  const hasGap =
    anewCopies > 0 ||
    copiesIn(kept.values(), settled?.size ?? 0) < replicas ||
    (hasSites && isCrowded(standing, kept, replicas, settled?.size ?? 0))
  // An owner that has just lost its catalog knows of no byte anywhere, and that says nothing of what is there.
  const knowsCopies = [...standing.neighbours.values()].some(({ held }) => held > 0)
  const links = participants.map((id): Link => {
    const share = kept.get(id)
    const found = hasGap ? Math.min(size, heldBy(id)) : 0
    return {
      id,
      placed: share === undefined ? found : scale(share),
      site: siteOf(id),
      useful: knowsCopies ? heldBy(id) : undefined,
    }
  })
  return { links, parkedShares, parked, successors: [...successors.values()] }
}

/** What to remember when a run ends. The decision goes by the entry's links. */
export function settle(
  standing: Standing,
  before: Settled | undefined,
  entry: Entry,
  { shares, motives = [] }: Decision,
): Settled {
  const placed = entry.links
    .map(({ id }, port) => [id, shares[port]] as const)
    .filter(([, share]) => share > 0)
  const remembered = [...(before?.rooms ?? [])].filter(([id]) => !isLost(standing, id))
  const seen = entry.links.map(({ id }) => [id, standing.neighbours.get(id)?.room ?? 0] as const)
  const { size, replicas, split, offer } = standing
  const holders = new Map([...entry.parkedShares, ...placed])
  const fresh = entry.links.flatMap(({ id }, port) => {
    const motive = motives[port] === 'kept' && entry.successors?.includes(id) ? 'online' : motives[port]
    return motive ? [[id, motive] as const] : []
  })
  // A holder was needed for its site for as long as the run says so. Any other motive is that of the first choice.
  const earlier = [...(before?.motives ?? [])].filter(
    ([id, motive]) => holders.has(id) && (motive !== 'site' || entry.parkedShares.has(id)),
  )
  return {
    shares: holders,
    motives: new Map([...fresh, ...earlier, ...fresh.filter(([, motive]) => motive === 'site')]),
    size,
    replicas,
    split,
    offer,
    rooms: new Map([...remembered, ...seen]),
  }
}

/**
 * The shares to work by. Where a run left the plan short, the neighbours that have a copy already keep it up to date,
 * so that another owner's claim never costs this one a copy that exists.
 */
export function withIncumbents(
  { shares, size, replicas, split }: Settled,
  held: ReadonlyMap<string, number>,
): Map<string, number> {
  const filled = new Map(shares)
  let missing = replicas * size - [...shares.values()].reduce((sum, share) => sum + share, 0)
  for (const [id, bytes] of [...held].sort(([, a], [, b]) => b - a)) {
    const share = shares.get(id) ?? 0
    const more = Math.min(missing, (split ? Math.min(size, bytes) : size) - share)
    if (bytes === 0 || more <= 0) continue
    filled.set(id, share + more)
    missing -= more
  }
  return filled
}
