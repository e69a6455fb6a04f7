import type { Network, NetworkNode, Outcome, Placement } from './network.js'

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0)
}

/** 0 for no values. */
export function largest(values: readonly number[]): number {
  return values.reduce((most, value) => Math.max(most, value), 0)
}

/** The neighbours that offer any space. */
export function usableHolders({ nodes, neighbours }: Network, owner: number): number[] {
  return neighbours[owner].filter((holder) => nodes[holder].capacity > 0)
}

/** The nodes of each connected part. */
export function* components({ neighbours }: Network): Generator<number[]> {
  const seen = new Uint8Array(neighbours.length)
  for (let first = 0; first < neighbours.length; first++) {
    if (seen[first]) continue
    seen[first] = 1
    const members = [first]
    for (const node of members) {
      for (const other of neighbours[node]) {
        if (!seen[other]) members.push(other)
        seen[other] = 1
      }
    }
    yield members
  }
}

export function hasOffers({ nodes }: Network): boolean {
  return nodes.some(({ capacity }) => capacity > 0 && capacity < Infinity)
}

/** What a load is divided by to give a fill. Where offers are unlimited, the fill is the load. */
export function weightOf({ capacity }: NetworkNode): number {
  return capacity > 0 && capacity < Infinity ? capacity : 1
}

export function loadsOf(placement: Placement): number[] {
  const loads = placement.map(() => 0)
  for (const shares of placement) for (const [holder, share] of shares) loads[holder] += share
  return loads
}

/** For each owner, the complete copies that it has. */
export function copiesOf({ nodes }: Network, placement: Placement): number[] {
  return placement.map((shares, owner) => Math.floor(sum([...shares.values()]) / (nodes[owner].size || 1)))
}

/** What has to be sent to get from one placement to the other. */
export function movedBetween(before: Placement, after: Placement): number {
  let moved = 0
  for (const [owner, shares] of after.entries()) {
    for (const [holder, share] of shares) moved += Math.max(0, share - (before[owner].get(holder) ?? 0))
  }
  return moved
}

/** The outcome of an algorithm that passes no messages. */
export function silently(placement: Placement, rounds = 0): Outcome {
  return { placement, rounds, messages: 0, bits: 0, maxMessageBits: 0 }
}

/** The largest amount that divides every possible share. */
export function unitOf({ nodes }: Network): number {
  const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b))
  return nodes.reduce((unit, { size, split }) => gcd(unit, split ? Math.min(size, 1) : size), 0) || 1
}
