import { Misconduct, type Post } from '../program.js'
import type { Random } from '../random.js'
import { Side } from './side.js'

/** A limit on sets of a client's edges, such as those that lead to one site. */
export interface Groups {
  /** By port, its group. */
  readonly of: readonly number[]
  /** By group, the most to have on all its edges together. */
  readonly capacity: readonly number[]
  /** By group: it is to get just its capacity, and what it lacks is not made up for in another. */
  readonly apart?: readonly boolean[]
}

/** By group, the sum of these amounts, which go by port. */
export function sumsByGroup({ of, capacity }: Groups, amounts: readonly number[]): number[] {
  const sums = capacity.map(() => 0)
  for (let port = 0; port < amounts.length; port++) sums[of[port]] += amounts[port]
  return sums
}

/** The groups, with these amounts taken off their capacities. */
export function groupsBeside(groups: Groups | undefined, amounts: readonly number[]): Groups | undefined {
  if (!groups) return undefined
  const capacity = sumsByGroup(groups, amounts).map((sum, group) => Math.max(0, groups.capacity[group] - sum))
  return { ...groups, capacity }
}

interface Group {
  /** The client's ports. The side has one more, its uplink to the root. */
  readonly ports: number[]
  readonly amounts: number[]
  readonly side: Side
}

/**
 * A client whose edges are limited in groups, during one phase. It is a small flow network: a root that has the
 * demand, and a vertex for each group, joined to it by an edge of the group's capacity. Those edges lie inside the
 * node, so they take no round and add nothing to a path's length, and a neighbour sees an ordinary client.
 */
export class GroupedClient {
  posts: Post[] = []
  private readonly shares: number[]
  private readonly limits: Groups
  private readonly root: Side
  private readonly groups: Group[]
  /** By port, its number within its group. */
  private readonly inner: number[]

  constructor(shares: number[], random: Random, edgeCapacity: (port: number) => number, limits: Groups) {
    this.shares = shares
    this.limits = limits
    const members = limits.capacity.map((): number[] => [])
    this.inner = limits.of.map((group, port) => members[group].push(port) - 1)
    const linked = sumsByGroup(limits, shares).map((sum, group) => (limits.apart?.[group] ? 0 : sum))
    this.root = new Side(linked, random, (group) => (limits.apart?.[group] ? 0 : limits.capacity[group]))
    this.groups = members.map((ports, group) => {
      const amounts = [...ports.map((port) => shares[port]), linked[group]]
      return {
        ports,
        amounts,
        side: new Side(amounts, random, (at) => edgeCapacity(ports[at]), ports.length),
      }
    })
  }

  get want(): number {
    return this.groups.reduce((sum, { side }) => sum + side.want, this.root.want)
  }

  /** Whether the search came to the root, or to the group of this port. */
  reachedAt(port?: number): boolean {
    return (port === undefined ? this.root : this.groups[this.limits.of[port]].side).reached
  }

  start(want: number): void {
    let left = want
    for (const [group, sum] of sumsByGroup(this.limits, this.shares).entries()) {
      const lack = this.limits.apart?.[group] ? Math.min(left, this.limits.capacity[group] - sum) : 0
      if (lack <= 0) continue
      this.groups[group].side.start(lack)
      left -= lack
    }
    if (left > 0) this.root.start(left)
  }

  hear(port: number, word: number, amount: number): void {
    try {
      this.groups[this.limits.of[port]].side.hear(this.inner[port], word, amount)
    } catch (error) {
      throw error instanceof Misconduct ? new Misconduct(port, error.message) : error
    }
  }

  /** Lets the root and the groups talk until they have only their neighbours left to tell. */
  act(spare: number, maxLength: number): void {
    const outgoing = new Map<number, number[]>()
    do {
      for (const { port, message } of this.root.posts.splice(0)) {
        const { ports, side } = this.groups[port]
        side.hear(ports.length, message[0] >> 1, message[1], 0)
      }
      for (const [group, { ports, amounts, side }] of this.groups.entries()) {
        side.act(spare, maxLength)
        for (const { port: at, message } of side.posts.splice(0)) {
          const [code, amount] = message
          if (at === ports.length) this.root.hear(group, code >> 1, amount, 0)
          // What a side says twice on one edge is two offers or two refusals, and those add up.
          else outgoing.set(ports[at], [code, amount + (outgoing.get(ports[at])?.[1] ?? 0)])
        }
        for (const [at, port] of ports.entries()) this.shares[port] = amounts[at]
      }
      this.root.act(spare, maxLength)
    } while (this.root.posts.length > 0)
    this.posts = Array.from(outgoing, ([port, message]) => ({ port, message }))
  }
}
