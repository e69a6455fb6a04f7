import type { Link } from '../program.js'
import type { Presence } from './absence.js'

export interface NeighbourFacts {
  readonly presence: Presence
  /** What it could still take. */
  readonly room: number
  /** What it really has of this machine's backup. */
  readonly held: number
}

/** One machine's own situation: all that the repair policy looks at. A neighbour that is not listed is lost. */
export interface Standing {
  readonly size: number
  readonly replicas: number
  readonly split: boolean
  readonly offer: number
  /** What it holds for others. */
  readonly load: number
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
}

/** How a machine enters a run: its shares on the neighbours that take part, and those that stay with the away. */
export interface Entry {
  readonly links: readonly Link[]
  readonly parkedShares: ReadonlyMap<string, number>
  readonly parked: number
}

export function isLost(standing: Standing, id: string): boolean {
  return (standing.neighbours.get(id)?.presence ?? 'lost') === 'lost'
}

/** How many whole copies the shares add up to. */
export function copiesIn(shares: Iterable<number>, size: number): number {
  let total = 0
  for (const share of shares) total += share
  return size === 0 ? 0 : Math.floor(total / size)
}

/**
 * An away holder keeps its place, but `anewCopies` are placed anew when a backup is waiting and no holder is
 * present. Where the plan has a gap, what a neighbour happens to hold counts as placed, so that it is preferred.
 */
export function enterRun(
  standing: Standing,
  settled: Settled | undefined,
  participants: readonly string[],
  anewCopies: number,
): Entry {
  const { size, replicas, split } = standing
  const scale = (share: number): number => Math.min(size, Math.round((share * size) / (settled?.size || 1)))
  const kept = new Map([...(settled?.shares ?? [])].filter(([id]) => !isLost(standing, id)))
  const parkedShares = new Map<string, number>()
  let parked = 0
  const parkable = Math.max(0, replicas - anewCopies) * size
  const heldBy = (id: string): number => standing.neighbours.get(id)?.held ?? 0
  for (const [id, share] of [...kept].sort(([a], [b]) => heldBy(b) - heldBy(a))) {
    if (participants.includes(id)) continue
    // A backup that was split and is now whole has no whole copy on an away holder.
    const amount = split || scale(share) === size ? Math.min(scale(share), parkable - parked) : 0
    if (amount > 0) parkedShares.set(id, amount)
    parked += amount
  }
  const hasGap = anewCopies > 0 || copiesIn(kept.values(), settled?.size ?? 0) < replicas
  const links = participants.map((id): Link => {
    const share = kept.get(id)
    if (share !== undefined) return { id, placed: scale(share) }
    return { id, placed: hasGap ? Math.min(size, heldBy(id)) : 0 }
  })
  return { links, parkedShares, parked }
}

/** What to remember when a run ends. `shares` goes by the entry's links. */
export function settle(
  standing: Standing,
  before: Settled | undefined,
  entry: Entry,
  shares: readonly number[],
): Settled {
  const placed = entry.links
    .map(({ id }, port) => [id, shares[port]] as const)
    .filter(([, share]) => share > 0)
  const remembered = [...(before?.rooms ?? [])].filter(([id]) => !isLost(standing, id))
  const seen = entry.links.map(({ id }) => [id, standing.neighbours.get(id)?.room ?? 0] as const)
  const { size, replicas, split, offer } = standing
  return {
    shares: new Map([...entry.parkedShares, ...placed]),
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
