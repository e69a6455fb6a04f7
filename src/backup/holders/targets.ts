import type { Neighbour, Neighbourhood } from '../holder.js'
import type { Entry } from './ledger.js'

/** The plan and the neighbours' states at one moment. */
export interface Layout {
  /** The copies that the plan has room for. */
  readonly replicas: number
  /** The holders that the plan names and that are not lost. */
  readonly planned: readonly Neighbour[]
  /** The part of all packs that each planned holder should have, up to 1. Undefined when each should have all. */
  readonly parts: ReadonlyMap<string, number> | undefined
}

export function layoutOf(neighbourhood: Neighbourhood): Layout {
  const { spread, shares, ...plan } = neighbourhood.plan()
  const replicas = Math.max(1, plan.copies ?? plan.replicas)
  // A whole backup that is still empty has shares of no bytes.
  const planned = neighbourhood
    .neighbours()
    .filter(({ id, state }) => state !== 'lost' && shares.has(id))
    .sort((a, b) => (a.id < b.id ? -1 : 1))
  if (spread === 'whole' || planned.length <= replicas) return { replicas, planned, parts: undefined }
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
  return { replicas, planned, parts }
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
  { replicas, planned, parts }: Layout,
  canTake: (holderId: string) => boolean,
): Map<Entry, readonly string[]> {
  const ids = planned.map(({ id }) => id)
  if (!parts) return new Map(packs.map((pack) => [pack, ids]))
  const balance = new Balance(parts, packs)
  const targets = new Map(packs.map((pack) => [pack, ids.filter((id) => pack.on[id] === 'live')]))
  for (const [pack, holders] of targets) {
    for (const id of balance.neediestFirst(holders).slice(replicas)) {
      holders.splice(holders.indexOf(id), 1)
      balance.give(id, -pack.sizeBytes)
    }
  }
  for (const [pack, holders] of targets) {
    if (holders.length === replicas) continue
    const others = balance.neediestFirst(ids.filter((id) => !holders.includes(id)))
    // A bad copy is mended in its place, which takes no new space.
    const rank = (id: string): number => (canTake(id) ? 0 : 2) + (pack.on[id] === 'bad' ? 0 : 1)
    for (const id of others.sort((a, b) => rank(a) - rank(b)).slice(0, replicas - holders.length)) {
      holders.push(id)
      balance.give(id, pack.sizeBytes)
    }
  }
  const slackBytes = packs.reduce((largest, pack) => Math.max(largest, pack.sizeBytes), 0)
  if (ids.some((id) => Math.abs(balance.excess(id)) > slackBytes)) even(targets, balance, ids.filter(canTake))
  return targets
}

/** Every move lowers the sum of the squared excesses, so moves end and are never undone. */
function even(targets: Map<Entry, string[]>, balance: Balance, takers: readonly string[]): void {
  for (let moved = true; moved; ) {
    moved = false
    for (const [{ sizeBytes }, holders] of targets) {
      const from = balance.neediestFirst(holders).at(-1)
      if (from === undefined || balance.excess(from) <= 0) continue
      const [to] = balance.neediestFirst(takers.filter((id) => !holders.includes(id)))
      if (to === undefined || balance.excess(to) >= 0) continue
      if (balance.excess(from) - balance.excess(to) <= sizeBytes + 1) continue
      holders[holders.indexOf(from)] = to
      balance.give(from, -sizeBytes)
      balance.give(to, sizeBytes)
      moved = true
    }
  }
}
