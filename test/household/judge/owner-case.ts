import type { Diary } from '../world/diary.js'
import type { Machine } from '../world/machine.js'
import type { Settings } from '../world/settings.js'
import { BlindSpots, type View } from './blind-spots.js'
import { Census, type Holdings, only } from './census.js'
import { checkRelease } from './check-release.js'
import { Finding, short } from './finding.js'
import { History } from './history.js'
import { Library } from './library.js'
import { type Copy, copiesOn, isGood } from './stores.js'

export interface Court extends View {
  readonly machines: readonly Machine[]
  readonly diary: Diary
  /** The settings that a machine has, and those that work under way may still go by. */
  recentSettings(machine: Machine): readonly Settings[]
}

/** What an owner's state folder says at one time. */
export interface Memory {
  readonly atMs: number
  readonly believed: Holdings
  readonly snapshots: ReadonlySet<string>
}

/** All that the judge knows of one owner's backup. It needs no daemon of that owner. */
export class OwnerCase {
  readonly owner: Machine
  readonly court: Court
  readonly library: Library
  readonly history: History
  readonly blindSpots: BlindSpots
  /** The good copies on each other machine, as of the last `inspect`. */
  holdings: Holdings = new Map()
  /** The true time from which the next backup is due, moved on by each step back of the owner's clock. */
  countsFromMs = 0
  /** For how long a kept snapshot has been short of copies while nothing stood in the way of a repair. */
  chanceMs = 0
  /** The holders that were done without while they were absent, until they have been back for a while. */
  readonly doneWithout = new Set<Machine>()
  readonly #released = new Set<string>()
  readonly #versions = new Map<Machine, string>()

  constructor(owner: Machine, court: Court) {
    this.owner = owner
    this.court = court
    this.library = new Library(owner.recoveryKey)
    this.history = new History(owner)
    this.blindSpots = new BlindSpots(owner, court)
  }

  get replicas(): number {
    return Math.min(...this.court.recentSettings(this.owner).map(({ replicas }) => replicas))
  }

  /** A holder counts until the owner has heard of its removal. */
  census(holdings = this.holdings): Census {
    return new Census(
      this.library,
      only(holdings, (holder) => !this.owner.daemon?.hasRemoved(holder)),
    )
  }

  /** What each other machine has that passes a test. */
  holdingsOf(counts: (copy: Copy) => boolean): Holdings {
    const others = this.court.machines.filter((holder) => holder !== this.owner)
    return new Map(others.map((holder) => [holder, this.#idsOn(holder, counts)]))
  }

  noteRelease(holder: Machine, blobs: readonly { id: string }[]): void {
    for (const { id } of blobs) this.#released.add(holder.name + id)
  }

  /** Reads the stores. Whatever has gone since the last time was taken by kith, and is judged as that. */
  inspect(): void {
    const before = this.holdings
    const gone = this.#reread()
    if (gone.length === 0) return
    for (const [holder, id] of gone) {
      if (this.#released.has(holder.name + id)) continue
      throw new Finding(
        'rule-5',
        holder,
        `blob ${short({ id })} of ${this.owner.name} went, and was not released.`,
      )
    }
    checkRelease(this, before, gone)
  }

  /** Reads the stores after a fault, which is to blame for whatever has gone. */
  inspectAfterFault(harmed: Machine): void {
    this.blindSpots.addRot(harmed)
    for (const [holder, id] of this.#reread()) this.blindSpots.add(holder, id)
  }

  memory(): Memory {
    this.inspect()
    const remembered = [...this.history.all.values()].filter(({ isRemembered }) => isRemembered)
    const believed = this.blindSpots.believed(this.holdings)
    return { atMs: this.court.nowMs, believed, snapshots: new Set(remembered.map(({ id }) => id)) }
  }

  /** The owner's state folder is as it was then, or with no memory it is new. */
  goBackTo(memory: Memory = { atMs: 0, believed: new Map(), snapshots: new Set() }): void {
    this.history.forgetSince(memory.atMs, memory.snapshots)
    this.blindSpots.forget()
    for (const [holder, ids] of memory.believed)
      for (const id of ids) if (!this.holdings.get(holder)?.has(id)) this.blindSpots.add(holder, id)
  }

  #idsOn(holder: Machine, counts: (copy: Copy) => boolean): Set<string> {
    const ids = new Set<string>()
    for (const copy of copiesOn(holder, this.owner)) if (counts(copy)) ids.add(copy.id)
    return ids
  }

  #reread(): [holder: Machine, id: string][] {
    const holdings = new Map(this.holdings)
    const gone: [Machine, string][] = []
    for (const holder of this.court.machines) {
      const version = `${holder.installations} ${holder.storeDisk.version}`
      if (holder === this.owner || this.#versions.get(holder) === version) continue
      this.#versions.set(holder, version)
      const ids = this.#idsOn(holder, isGood)
      for (const id of holdings.get(holder) ?? []) if (!ids.has(id)) gone.push([holder, id])
      holdings.set(holder, ids)
    }
    this.holdings = holdings
    return gone
  }
}
