import type { Diary } from '../world/diary.js'
import type { Machine } from '../world/machine.js'
import type { Settings } from '../world/settings.js'
import { BlindSpots, type View } from './blind-spots.js'
import { Census, type Holdings, only } from './census.js'
import { Chances } from './chances.js'
import { checkRelease } from './check-release.js'
import { Finding, short } from './finding.js'
import { History, type Known, mustStay } from './history.js'
import { Library } from './library.js'
import { headKnownTo } from './manifests.js'
import { type Copy, copiesOn, isGood, isSound } from './stores.js'

export interface Court extends View {
  readonly machines: readonly Machine[]
  readonly diary: Diary
  /** False when the product was built without repair among holders. */
  readonly asksForCustody: boolean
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
  /** For how long a kept snapshot has been short of copies, without a break, while nothing stood in the way of a repair. */
  stretchMs = 0
  readonly ownChances = new Chances()
  readonly holdersChances = new Chances()
  /** The owner was asleep, dead or away at the judge's last pass. */
  wasAbsent = false
  /** The editions of the manifest under which each member has had some of the backup. Others may still count on that. */
  readonly heldUnder = new Map<Machine, Set<string | undefined>>()
  /** The holders that were done without while they were absent, until they have been back for a while. */
  readonly doneWithout = new Set<Machine>()
  /** The blobs that a rollback has put back into each store, until that holder has been back for a while. */
  readonly broughtBack = new Map<Machine, Set<string>>()
  /** By holder and blob: the snapshots that the owner listed when it last released that. */
  readonly #released = new Map<string, ReadonlySet<string>>()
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

  /** A holder counts unless the one who looks after the backup takes it for removed. */
  census(holdings = this.holdings, carer = this.owner): Census {
    return new Census(
      this.library,
      only(holdings, (holder) => !carer.daemon?.hasRemoved(holder)),
    )
  }

  /** What each other machine has that passes a test. */
  holdingsOf(counts: (copy: Copy) => boolean): Holdings {
    const others = this.court.machines.filter((holder) => holder !== this.owner)
    return new Map(others.map((holder) => [holder, this.#idsOn(holder, counts)]))
  }

  noteRelease(holder: Machine, blobs: readonly { id: string }[]): void {
    const listed = new Set(this.owner.daemon?.isReady ? this.owner.daemon.listedSnapshots() : [])
    for (const { id } of blobs) this.#released.set(holder.name + id, listed)
    for (const known of this.history.all.values()) known.wasUnlisted ||= !listed.has(known.id)
  }

  noteProgress(): void {
    for (const [holder, ids] of this.holdings) {
      const editions = this.heldUnder.get(holder) ?? new Set()
      if (ids.size > 0) this.heldUnder.set(holder, editions.add(headKnownTo(holder, this.owner)?.edition))
    }
    for (const chances of [this.ownChances, this.holdersChances])
      if (!chances.isEmpty) chances.noteProgress(this.census())
  }

  /** Whether a fault has destroyed a copy of some piece of the snapshot that is now nowhere. */
  hasLostToFaults({ id, needs }: Known): boolean {
    const sound = [...this.holdingsOf(isSound).values()].flatMap((ids) => [...ids])
    const { destroyed } = this.blindSpots
    if (destroyed.has(id) && !sound.includes(id)) return true
    const chunksOf = (packs: string[]) => new Set(packs.flatMap((pack) => this.library.chunksOf(pack)))
    const [left, hit] = [chunksOf(sound), chunksOf([...destroyed])]
    return needs.some((chunk) => hit.has(chunk) && !left.has(chunk))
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
    const wasListed = ({ id: snapshot }: Known): boolean =>
      gone.every(([holder, id]) => this.#released.get(holder.name + id)?.has(snapshot))
    const isListed = (known: Known): boolean =>
      known.isRemembered && !known.forgotten && known.deciding === 0 && wasListed(known)
    const guarded = [...this.history.all.values()].filter((known) => mustStay(known) || isListed(known))
    checkRelease(this, guarded, before, gone)
  }

  /** Reads the stores after a fault, which is to blame for whatever has gone. */
  inspectAfterFault(harmed: Machine): void {
    this.blindSpots.addRot(harmed)
    const before = this.holdings.get(harmed)
    for (const [holder, id] of this.#reread()) this.blindSpots.add(holder, id)
    const back = [...(this.holdings.get(harmed) ?? [])].filter((id) => !before?.has(id))
    if (back.length > 0)
      this.broughtBack.set(harmed, new Set([...(this.broughtBack.get(harmed) ?? []), ...back]))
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
      for (const id of ids) this.history.noteArrival(id)
    }
    this.holdings = holdings
    return gone
  }
}
