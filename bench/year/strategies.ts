// The one step in which the strategies differ: given that a run starts, who is to hold what.
import { weightedOffer } from '../../src/protocol/level/attempt.js'
import { type Entry, isLost, type Standing } from '../../src/protocol/policy/standing.js'
import { PROGRAMS } from '../../src/protocol/programs.js'
import { hashText } from '../../src/protocol/random.js'
import { runInMemory } from '../../src/sim/run.js'
import { rendezvousScore } from '../../src/sim/yardsticks/simple.js'
import type { Member } from './member.js'

interface Participant {
  readonly member: Member
  readonly standing: Standing
  readonly entry: Entry
}

/** `shares` goes by the entry's links. */
export interface Plan {
  readonly entry: Entry
  readonly shares: number[]
}

export interface Strategy {
  /** Whether an owner with no holder awake takes new ones. */
  readonly placesAnew: boolean
  /** Whether it weighs offers by uptime, and replaces an overdue holder early. */
  readonly knowsUptimes: boolean
  place(participants: Participant[], members: ReadonlyMap<string, Member>, seed: number): Plan[]
}

/** What a holder has of owners that it does not meet in this run. */
function fixedLoadOf({ holds }: Member): number {
  return [...holds].reduce((load, [owner, { bytes }]) => (owner.awake ? load : load + bytes), 0)
}

/** The daemon's own node program, among all that are awake. */
const level: Strategy = {
  placesAnew: true,
  knowsUptimes: true,
  place(participants, _, seed) {
    const indexes = new Map(participants.map(({ member }, index) => [member.id, index]))
    const neighbours = participants.map(({ entry }) => entry.links.map(({ id }) => indexes.get(id) as number))
    const nodes = participants.map(({ member: { id, uptime }, standing: { size, offer, split } }) => ({
      id,
      uptime,
      size,
      capacity: offer,
      split,
    }))
    const previous = participants.map(
      ({ entry }, node) => new Map(entry.links.map(({ placed }, port) => [neighbours[node][port], placed])),
    )
    const stored = participants.map(
      ({ member }) =>
        new Map([...member.copies].map(([{ id }, { bytes }]) => [indexes.get(id) ?? -1, bytes])),
    )
    const machine = (node: number) => {
      const { member, entry } = participants[node]
      return { parked: entry.parked, limit: member.limit, fixedLoad: fixedLoadOf(member) }
    }
    const problem = {
      network: { nodes, neighbours },
      replicas: participants[0].standing.replicas,
      seed,
      previous,
    }
    const { placement } = runInMemory(PROGRAMS.level, problem, { machine, stored })
    return participants.map(({ entry }, node) => ({
      entry,
      shares: neighbours[node].map((holder) => placement[node].get(holder) ?? 0),
    }))
  },
}

/** Keeps every copy that still fits, and gives a missing one to the neighbour that will then be emptiest for its weight. */
const greedy = (knowsUptimes: boolean): Strategy => ({
  placesAnew: true,
  knowsUptimes,
  place(participants, members) {
    const weightOf = ({ life, uptime }: Member): number =>
      weightedOffer(life.offer, knowsUptimes ? uptime : 1)
    const loads = new Map(participants.map(({ member }) => [member, fixedLoadOf(member)]))
    const plans = participants.map(({ entry }) => ({ entry, shares: entry.links.map(() => 0) }))
    const takeOne = (at: number, keptOnly: boolean): void => {
      const {
        standing: { size, replicas },
        entry,
      } = participants[at]
      const { shares } = plans[at]
      if (shares.reduce((sum, share) => sum + share, entry.parked) >= replicas * size) return
      const [best] = entry.links
        .map(({ id, placed }, port) => {
          const holder = members.get(id) as Member
          return { holder, port, placed, load: (loads.get(holder) as number) + size }
        })
        .filter(
          ({ holder, port, placed, load }) =>
            shares[port] === 0 && load <= holder.limit && (placed > 0 || !keptOnly),
        )
        .sort((a, b) => b.placed - a.placed || a.load / weightOf(a.holder) - b.load / weightOf(b.holder))
      if (!best) return
      shares[best.port] = size
      loads.set(best.holder, best.load)
    }
    for (const keptOnly of [true, false]) {
      for (let copy = 0; copy < participants[0].standing.replicas; copy++) {
        for (const at of participants.keys()) takeOne(at, keptOnly)
      }
    }
    return plans
  },
})

/**
 * The highest-ranked neighbours that are not lost and have room, awake or not. Ranking only those awake, as
 * placing anew would, moves a backup there and back again, and would be unfair to it.
 */
const rendezvous: Strategy = {
  placesAnew: false,
  knowsUptimes: false,
  place: (participants, members) =>
    participants.map(({ member, standing, entry }) => {
      const { size, replicas } = standing
      const score = (id: string): number =>
        rendezvousScore(hashText(member.id), id, (members.get(id) as Member).life.offer)
      const fits = (id: string): boolean => {
        const facts = standing.neighbours.get(id)
        return facts !== undefined && facts.room + facts.held >= size
      }
      const holders = member
        .ringNeighbours(members)
        .filter((id) => !isLost(standing, id) && fits(id))
        .sort((a, b) => score(b) - score(a))
        .slice(0, replicas)
      const away = holders.filter((id) => !members.get(id)?.awake)
      return {
        entry: {
          links: entry.links,
          parkedShares: new Map(away.map((id) => [id, size])),
          parked: away.length * size,
        },
        shares: entry.links.map(({ id }) => (holders.includes(id) ? size : 0)),
      }
    }),
}

export const STRATEGIES = {
  level,
  greedy: greedy(false),
  'weighted greedy': greedy(true),
  rendezvous,
}
