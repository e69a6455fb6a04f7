import type { Neighbour, Neighbourhood } from '../holder.js'
import type { Entry } from './ledger.js'
import { chooseHolders, type SiteRule, siteRuleFor, sitesOf } from './site-rule.js'

/** The plan and the neighbours' states at one moment. */
export interface Layout {
  /** The copies that the plan has room for. */
  readonly replicas: number
  /** The holders that the plan names and that are not lost. */
  readonly planned: readonly Neighbour[]
  /** The part of all packs that each planned holder should have, up to 1. Undefined when each should have all. */
  readonly parts: ReadonlyMap<string, number> | undefined
  /** What the plan promises of the sites in bytes, and so what must hold of each blob. */
  readonly siteRule: SiteRule | undefined
}

export function layoutOf(neighbourhood: Neighbourhood): Layout {
  const { spread, shares, ownSite = '', ...plan } = neighbourhood.plan()
  const replicas = Math.max(1, plan.copies ?? plan.replicas)
  // A whole backup that is still empty has shares of no bytes.
  const planned = neighbourhood
    .neighbours()
    .filter(({ id, state }) => state !== 'lost' && shares.has(id))
    .sort((a, b) => (a.id < b.id ? -1 : 1))
  const parts =
    spread === 'whole' || planned.length <= replicas ? undefined : partsOf(planned, shares, replicas)
  const siteRule = planned.some(({ site = '' }) => site !== ownSite)
    ? siteRuleFor(
        { ownSite, siteOf: sitesOf(neighbourhood) },
        replicas,
        parts ?? new Map(planned.map(({ id }) => [id, 1])),
      )
    : undefined
  return { replicas, planned, parts, siteRule }
}

function partsOf(
  planned: readonly Neighbour[],
  shares: ReadonlyMap<string, number>,
  replicas: number,
): Map<string, number> {
  const share = ({ id }: Neighbour): number => Math.max(shares.get(id) ?? 0, Number.EPSILON)
  const parts = new Map<string, number>()
  let copiesLeft = replicas
  // No holder can have more than one copy of each pack, so what a share has above that goes to the smaller ones.
  const largestFirst = planned.toSorted((a, b) => share(b) - share(a))
  for (const [index, holder] of largestFirst.entries()) {
    const sharesLeft = largestFirst.slice(index).reduce((sum, other) => sum + share(other), 0)
    const part = Math.min(1, (copiesLeft * share(holder)) / sharesLeft)
    parts.set(holder.id, part)
    copiesLeft -= part
  }
  return parts
}

/** How far each holder of a split backup is above its share, as packs are given out. */
export class Balance {
  readonly #parts: ReadonlyMap<string, number>
  readonly #heldBytes = new Map<string, number>()
  #totalBytes = 0

  constructor(parts: ReadonlyMap<string, number>, packs: readonly Entry[]) {
    this.#parts = parts
    for (const pack of packs) {
      this.grow(pack.sizeBytes)
      for (const id of parts.keys()) if (pack.on[id] === 'live') this.give(id, pack.sizeBytes)
    }
  }

  grow(sizeBytes: number): void {
    this.#totalBytes += sizeBytes
  }

  give(holderId: string, sizeBytes: number): void {
    this.#heldBytes.set(holderId, (this.#heldBytes.get(holderId) ?? 0) + sizeBytes)
  }

  excess(holderId: string): number {
    return (this.#heldBytes.get(holderId) ?? 0) - (this.#parts.get(holderId) ?? 0) * this.#totalBytes
  }

  neediestFirst(holderIds: readonly string[]): string[] {
    return holderIds.toSorted((a, b) => this.excess(a) - this.excess(b))
  }
}

/**
 * The holders that should have each pack. For a split backup it starts from where the packs are and moves as few
 * as it can. `canTake` tells the holders that accept writes now.
 */
export function assign(
  packs: readonly Entry[],
  { replicas, planned, parts, siteRule }: Layout,
  canTake: (holderId: string) => boolean,
): Map<Entry, readonly string[]> {
  const ids = planned.map(({ id }) => id)
  if (!parts) return new Map(packs.map((pack) => [pack, ids]))
  const balance = new Balance(parts, packs)
  const targets = new Map(packs.map((pack) => [pack, ids.filter((id) => pack.on[id] === 'live')]))
  for (const [pack, holders] of targets) {
    if (holders.length <= replicas) continue
    const keepers = chooseHolders(siteRule, balance.neediestFirst(holders), replicas)
    for (const id of holders.filter((each) => !keepers.includes(each))) {
      holders.splice(holders.indexOf(id), 1)
      balance.give(id, -pack.sizeBytes)
    }
  }
  for (const [pack, holders] of targets) {
    if (holders.length === replicas && (siteRule?.isKeptBy(holders) ?? true)) continue
    const others = balance.neediestFirst(ids.filter((id) => !holders.includes(id)))
    // A bad copy is mended in its place, which takes no new space.
    const rank = (id: string): number => (canTake(id) ? 0 : 2) + (pack.on[id] === 'bad' ? 0 : 1)
    others.sort((a, b) => rank(a) - rank(b))
    // A copy that can be made now is not put off for a site that is away.
    const candidates = others.filter((id, at) => at < replicas - holders.length || canTake(id))
    const present = siteRule ? balance.neediestFirst(holders) : holders
    const chosen = chooseHolders(siteRule, [...present, ...candidates], replicas)
    for (const id of holders) balance.give(id, -pack.sizeBytes)
    for (const id of chosen) balance.give(id, pack.sizeBytes)
    targets.set(pack, chosen)
  }
  const slackBytes = packs.reduce((largest, pack) => Math.max(largest, pack.sizeBytes), 0)
  const isUneven = (): boolean => ids.some((id) => Math.abs(balance.excess(id)) > slackBytes)
  const takers = ids.filter(canTake)
  if (isUneven()) even(targets, balance, (holders) => directMove(balance, holders, takers, siteRule))
  if (siteRule && isUneven())
    even(targets, balance, (holders) => steepestMove(balance, holders, takers, siteRule))
  return targets
}

type Move = readonly [from: string, to: string]

/** Every move lowers the sum of the squared excesses, so moves end and are never undone. */
function even(
  targets: Map<Entry, string[]>,
  balance: Balance,
  moveAmong: (holders: readonly string[]) => Move | undefined,
): void {
  for (let moved = true; moved; ) {
    moved = false
    for (const [{ sizeBytes }, holders] of targets) {
      const move = moveAmong(holders)
      if (!move) continue
      const [from, to] = move
      if (balance.excess(from) - balance.excess(to) <= sizeBytes + 1) continue
      holders[holders.indexOf(from)] = to
      balance.give(from, -sizeBytes)
      balance.give(to, sizeBytes)
      moved = true
    }
  }
}

/** From the holder that is most above its share to one that is below. */
function directMove(
  balance: Balance,
  holders: readonly string[],
  takers: readonly string[],
  rule: SiteRule | undefined,
): Move | undefined {
  const from = balance.neediestFirst(holders).at(-1)
  if (from === undefined || balance.excess(from) <= 0) return undefined
  const to = takerFor(balance, holders, from, takers, rule)
  return to !== undefined && balance.excess(to) < 0 ? [from, to] : undefined
}

/** The rule can bar every direct move. A holder that has just its share must then pass packs on, and take others. */
function steepestMove(
  balance: Balance,
  holders: readonly string[],
  takers: readonly string[],
  rule: SiteRule,
): Move | undefined {
  const gain = ([from, to]: Move): number => balance.excess(from) - balance.excess(to)
  const moves = holders.flatMap((from): Move[] => {
    const to = takerFor(balance, holders, from, takers, rule)
    return to === undefined ? [] : [[from, to]]
  })
  return moves.sort((a, b) => gain(b) - gain(a))[0]
}

/** The neediest that can take one holder's place without breaking the rule. */
function takerFor(
  balance: Balance,
  holders: readonly string[],
  from: string,
  takers: readonly string[],
  rule: SiteRule | undefined,
): string | undefined {
  const others = balance.neediestFirst(takers.filter((id) => !holders.includes(id)))
  if (!rule?.isKeptBy(holders)) return others[0]
  return others.find((to) => rule.isKeptBy(holders.map((id) => (id === from ? to : id))))
}
