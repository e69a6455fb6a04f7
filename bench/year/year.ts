import { reasonToPlace } from '../../src/protocol/policy/replan.js'
import { enterRun, type Standing, settle } from '../../src/protocol/policy/standing.js'
import type { Life } from './history.js'
import { Member } from './member.js'
import type { Strategy } from './strategies.js'

const BYTES_AN_HOUR = 100e9
const DELETE_AFTER_HOURS = 14 * 24
/** A copy that lacks more than this of its owner's past does not count. */
const STALE_HOURS = 7 * 24

export interface Tally {
  deaths: number
  /** Deaths that no complete copy outlived until the replacement came. */
  lost: number
  /** Hours of all backups together, from a week after each began, and those with fewer than r copies or none. */
  backupHours: number
  belowHours: number
  noCopyHours: number
  /** Hours in which an owner ran, and those in which its backup reached no holder. */
  awakeHours: number
  waitingHours: number
  /** Sent for the first time: r copies of what exists at the end. */
  neededBytes: number
  sentBytes: number
  /** The fullest holder's fill, summed over the hours. */
  fullestSum: number
  runs: number
}

/** Lives through the history hour by hour. Everything but `strategy.place` is the same for all strategies. */
export function liveThrough(history: readonly Life[], strategy: Strategy, replicas: number): Tally {
  const tally: Tally = {
    deaths: 0,
    lost: 0,
    backupHours: 0,
    belowHours: 0,
    noCopyHours: 0,
    awakeHours: 0,
    waitingHours: 0,
    neededBytes: 0,
    sentBytes: 0,
    fullestSum: 0,
    runs: 0,
  }
  const members = new Map<string, Member>()
  for (let hour = 0; hour < history[0].awake.length; hour++) {
    for (const life of history) if (life.joinHour === hour) members.set(life.id, new Member(life))
    for (const member of members.values()) age(member, hour, tally)
    const awake = [...members.values()].filter((member) => member.awake)
    link(awake, members)
    placeIfWanted(
      new Map(awake.map((member) => [member, member.observe(replicas, strategy.knowsUptimes)])),
      members,
      strategy,
      hour,
      tally,
    )
    ship(awake, members, hour, tally)
    for (const owner of awake) releaseSurplus(owner, hour, replicas)
    measure([...members.values()], hour, replicas, tally)
  }
  for (const { size } of members.values()) tally.neededBytes += replicas * size
  return tally
}

function age(member: Member, hour: number, tally: Tally): void {
  const { life } = member
  member.awake = life.awake[hour] === 1
  if (member.awake) member.size = life.sizeAt(hour)
  else member.sleep()
  if (member.released[0]?.untilHour <= hour)
    member.released = member.released.filter(({ untilHour }) => untilHour > hour)
  if (life.deaths.has(hour)) member.die()
  for (const replaced of life.deaths.values()) {
    // A machine that never ran had nothing to lose.
    if (replaced !== hour || member.size === 0) continue
    tally.deaths++
    if (![...member.copies.values()].some(({ asOf }) => asOf >= 0)) tally.lost++
  }
}

function link(awake: Member[], members: ReadonlyMap<string, Member>): void {
  for (const member of awake) member.neighbours.clear()
  for (const member of awake) {
    for (const other of member.wanted(members)) {
      member.neighbours.add(other)
      if (other.awake) other.neighbours.add(member)
    }
  }
}

/** At most one run an hour, for whatever reasons have come up in it. */
function placeIfWanted(
  standings: Map<Member, Standing>,
  members: ReadonlyMap<string, Member>,
  strategy: Strategy,
  hour: number,
  tally: Tally,
): void {
  const isWaiting = ({ settled }: Member): boolean =>
    strategy.placesAnew &&
    settled !== undefined &&
    settled.shares.size > 0 &&
    ![...settled.shares.keys()].some((id) => members.get(id)?.awake)
  const hasCompany = ({ neighbours, size }: Member): boolean =>
    [...neighbours].some(({ awake, room }) => awake && room >= size)
  const anew = new Set([...standings.keys()].filter((member) => isWaiting(member) && hasCompany(member)))
  const hasReason = [...standings].some(([member, standing]) => reasonToPlace(standing, member.settled))
  if (!hasReason && anew.size === 0) return
  tally.runs++
  const participants = [...standings].map(([member, standing]) => {
    const present = [...member.neighbours].filter(({ awake }) => awake).map(({ id }) => id)
    return {
      member,
      standing,
      entry: enterRun(standing, member.settled, present.sort(), Number(anew.has(member))),
    }
  })
  for (const [at, { entry, shares }] of strategy.place(participants, members, hour).entries()) {
    const { member, standing } = participants[at]
    member.settled = settle(standing, member.settled, entry, { shares })
  }
}

/** Only an owner that runs sends, and only to a planned holder that runs. What is nearly complete goes first. */
function ship(awake: Member[], members: ReadonlyMap<string, Member>, hour: number, tally: Tally): void {
  const transfers = awake.flatMap((owner) =>
    [...(owner.settled?.shares.keys() ?? [])]
      .map((id) => members.get(id) as Member)
      .filter((holder) => holder.awake)
      .map((holder) => ({ owner, holder, copy: holder.copyOf(owner) })),
  )
  transfers.sort((a, b) => a.owner.size - a.copy.bytes - (b.owner.size - b.copy.bytes))
  const [sent, received] = [new Map<Member, number>(), new Map<Member, number>()]
  for (const { owner, holder, copy } of transfers) {
    const [out, into] = [sent.get(owner) ?? 0, received.get(holder) ?? 0]
    const bytes = Math.min(owner.size - copy.bytes, holder.room, BYTES_AN_HOUR - Math.max(out, into))
    sent.set(owner, out + bytes)
    received.set(holder, into + bytes)
    copy.bytes += bytes
    holder.load += bytes
    tally.sentBytes += bytes
    if (copy.bytes === owner.size) copy.asOf = hour
  }
}

/** A new copy is durable before an old one is released. */
function releaseSurplus(owner: Member, hour: number, replicas: number): void {
  const isPlanned = ({ id }: Member): boolean => owner.settled?.shares.has(id) ?? false
  for (const [holder, { bytes }] of owner.copies) {
    if (isPlanned(holder) || !holder.awake) continue
    const asGood = [...owner.copies].filter(
      ([other, copy]) => isPlanned(other) && copy.asOf >= 0 && copy.bytes >= bytes,
    )
    if (asGood.length < replicas) continue
    holder.drop(owner)
    holder.released.push({ bytes, untilHour: hour + DELETE_AFTER_HOURS })
  }
}

function measure(members: Member[], hour: number, replicas: number, tally: Tally): void {
  tally.fullestSum += Math.max(...members.map(({ load, life }) => load / life.offer))
  for (const { life, copies, awake } of members) {
    const due = life.lastAwake[hour - STALE_HOURS] ?? -1
    if (due < 0) continue
    const count = [...copies.values()].filter(({ asOf }) => asOf >= due).length
    tally.backupHours++
    tally.belowHours += Number(count < replicas)
    tally.noCopyHours += Number(count === 0)
    tally.awakeHours += Number(awake)
    tally.waitingHours += Number(awake && ![...copies.values()].some(({ asOf }) => asOf === hour))
  }
}
