import { absenceAfter, isOverdue, presenceOf } from '../../src/protocol/policy/absence.js'
import { chooseNeighbours, wantedNeighbours } from '../../src/protocol/policy/neighbourhood.js'
import type { NeighbourFacts, Settled, Standing } from '../../src/protocol/policy/standing.js'
import { attendedAfter, UNMEASURED, uptimeOf } from '../../src/protocol/policy/uptime.js'
import type { Life } from './history.js'

const HOUR_MS = 3_600_000
const REPAIR_AFTER_MS = 72 * HOUR_MS

/** What one holder has of one backup. A backup only grows, so that is a first part of it. */
export interface Copy {
  bytes: number
  /** The last hour whose snapshot is all here, or -1. */
  asOf: number
}

/** A machine's disk and its daemon's memory. */
export class Member {
  readonly life: Life
  readonly id: string
  /** Of its own backup, by holder. */
  readonly copies = new Map<Member, Copy>()
  /** Of others' backups, by owner. */
  readonly holds = new Map<Member, Copy>()
  /** Those that it wants and those that want it, in this hour. */
  readonly neighbours = new Set<Member>()
  awake = false
  size = 0
  load = 0
  /** Still on the disk, until `deleteAfter` has passed. */
  released: { bytes: number; untilHour: number }[] = []
  settled: Settled | undefined
  private attended = UNMEASURED
  /** The hours since it last ran. */
  private sleptHours = 0
  private readonly awayMs = new Map<Member, number>()
  private readonly lost = new Set<string>()
  private chosen: { members: number; ids: Member[] } | undefined
  private ring: { members: number; ids: string[] } | undefined

  constructor(life: Life) {
    this.life = life
    this.id = life.id
  }

  get limit(): number {
    return this.released.reduce((left, { bytes }) => left - bytes, this.life.offer)
  }

  get room(): number {
    return this.limit - this.load
  }

  get uptime(): number {
    return uptimeOf(this.attended)
  }

  sleep(): void {
    if (this.attended !== UNMEASURED) this.sleptHours++
  }

  /** As the daemon's attendance does: the policy's choice, its holders, and the owners that it holds for. */
  wanted(members: ReadonlyMap<string, Member>): Member[] {
    if (this.chosen?.members !== members.size) {
      const ids = [...wantedNeighbours(this.id, [...members.keys()], this.lost)]
      this.chosen = { members: members.size, ids: ids.map((id) => members.get(id) as Member) }
    }
    const planned = [...(this.settled?.shares.keys() ?? [])].map((id) => members.get(id) as Member)
    return [...this.chosen.ids, ...planned, ...this.copies.keys(), ...this.holds.keys()]
  }

  /** The policy's choice with no stand-ins for the lost: it changes only when a member joins. */
  ringNeighbours(members: ReadonlyMap<string, Member>): string[] {
    if (this.ring?.members !== members.size) {
      this.ring = { members: members.size, ids: [...chooseNeighbours(this.id, [...members.keys()])] }
    }
    return this.ring.ids
  }

  /** Counts an hour of its neighbours' absence, and returns what the policy looks at. */
  observe(replicas: number, knowsUptimes: boolean): Standing {
    const seesOthers = [...this.neighbours].some(({ awake }) => awake)
    this.attended = attendedAfter(this.attended, (this.sleptHours + 1) * HOUR_MS, seesOthers ? HOUR_MS : 0)
    this.sleptHours = 0
    const neighbours = new Map<string, NeighbourFacts>()
    for (const other of this.neighbours) {
      const awayMs = absenceAfter(this.awayMs.get(other) ?? 0, HOUR_MS, other.awake, seesOthers)
      const presence = presenceOf(other.awake, awayMs, REPAIR_AFTER_MS)
      this.awayMs.set(other, awayMs)
      if ((presence === 'lost') !== this.lost.has(other.id)) {
        if (!this.lost.delete(other.id)) this.lost.add(other.id)
        this.chosen = undefined
      }
      neighbours.set(other.id, {
        presence,
        room: other.room,
        held: this.copies.get(other)?.bytes ?? 0,
        offer: other.life.offer,
        uptime: knowsUptimes ? other.uptime : undefined,
        overdue: isOverdue(awayMs, REPAIR_AFTER_MS),
      })
    }
    return { size: this.size, replicas, split: false, offer: this.life.offer, load: this.load, neighbours }
  }

  /** The copy that this holder has of an owner's backup, begun if there is none. */
  copyOf(owner: Member): Copy {
    const copy = this.holds.get(owner) ?? { bytes: 0, asOf: -1 }
    this.holds.set(owner, copy)
    owner.copies.set(this, copy)
    return copy
  }

  drop(owner: Member): void {
    this.load -= this.holds.get(owner)?.bytes ?? 0
    this.holds.delete(owner)
    owner.copies.delete(this)
  }

  die(): void {
    for (const owner of this.holds.keys()) this.drop(owner)
    this.released = []
    this.settled = undefined
    this.chosen = undefined
    this.attended = UNMEASURED
    this.sleptHours = 0
    this.awayMs.clear()
    this.lost.clear()
  }
}
