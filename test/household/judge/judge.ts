import type { Status } from '../../../src/control/api.js'
import { HOUR, type Timeline } from '../platform/timeline.js'
import { LOOK_MS } from '../world/daemon.js'
import type { Diary } from '../world/diary.js'
import type { Machine } from '../world/machine.js'
import type { Settings } from '../world/settings.js'
import { checkCustody } from './check-custody.js'
import { checkListing } from './check-listing.js'
import { noteAbsences } from './check-release.js'
import { checkRepair } from './check-repair.js'
import { checkSafe } from './check-safe.js'
import { Finding, short } from './finding.js'
import type { Known } from './history.js'
import { type Court, OwnerCase } from './owner-case.js'
import { copiesOn, usedBytes } from './stores.js'

/** For so long a daemon may still be at work that it began under earlier settings. */
const SETTLING_MS = HOUR
/** So long after its disk was freed, a daemon has saved what it could not while that was full. */
const SAVING_MS = 3 * HOUR

interface Watch {
  awakeMs: number
  soundSinceMs: number
  usedBytes: number
  recent: { settings: Settings; untilAwakeMs: number }[]
}

/**
 * Knows the truth, and holds kith to it. It uses nothing from src: it reads the machines' disks with the independent
 * reader, sees the requests on the links, and is told what status says.
 */
export class Judge implements Court {
  readonly machines: readonly Machine[]
  readonly diary: Diary
  readonly linkedSinceMs: Court['linkedSinceMs']
  asksForCustody = true
  readonly #timeline: Timeline
  readonly #cases = new Map<Machine, OwnerCase>()
  readonly #watches = new Map<Machine, Watch>()
  #passedMs = 0

  constructor(
    machines: readonly Machine[],
    timeline: Timeline,
    diary: Diary,
    linked: Court['linkedSinceMs'],
  ) {
    this.machines = machines
    this.diary = diary
    this.linkedSinceMs = linked
    this.#timeline = timeline
    for (const machine of machines)
      this.#watches.set(machine, { awakeMs: 0, soundSinceMs: 0, usedBytes: 0, recent: [] })
  }

  get nowMs(): number {
    return this.#timeline.nowMs
  }

  caseOf(owner: Machine): OwnerCase {
    const file = this.#cases.get(owner) ?? new OwnerCase(owner, this)
    this.#cases.set(owner, file)
    return file
  }

  awakeMs(machine: Machine): number {
    return this.#watchOf(machine).awakeMs
  }

  soundSinceMs(machine: Machine): number {
    return machine.hasSoundStore ? this.#watchOf(machine).soundSinceMs : Number.POSITIVE_INFINITY
  }

  recentSettings(machine: Machine): Settings[] {
    const [watch, { settings }] = [this.#watchOf(machine), machine]
    const { awakeMs, recent } = watch
    const isNew = recent.at(-1)?.settings !== settings
    if (isNew && recent.length > 0) recent[recent.length - 1].untilAwakeMs = awakeMs + SETTLING_MS
    if (isNew) recent.push({ settings, untilAwakeMs: Number.POSITIVE_INFINITY })
    if (isNew) this.#cases.get(machine)?.history.applyRules()
    while (recent[0].untilAwakeMs < awakeMs) recent.shift()
    return recent.map((entry) => entry.settings)
  }

  /** Lets the time since the last call count. Call it before each change of the world, and at least hourly. */
  pass(): void {
    const elapsedMs = this.nowMs - this.#passedMs
    this.#passedMs = this.nowMs
    for (const [machine, watch] of this.#watches) {
      if (machine.isAwake) watch.awakeMs += elapsedMs
      if (!machine.hasSoundStore) watch.soundSinceMs = this.nowMs
      if (!machine.hasFullDisk && watch.awakeMs > machine.freedAtAwakeMs + SAVING_MS)
        machine.lastSaved = undefined
      this.#checkOffer(machine)
    }
    for (const [owner, file] of this.#cases) {
      file.inspect()
      // An owner counts a holder's absence only while it sees another, and saves the count at its looks.
      const sinceMs = Math.min(...this.machines.map((other) => this.linkedSinceMs(owner, other)))
      file.blindSpots.pass(elapsedMs, sinceMs < this.nowMs - elapsedMs - 2 * LOOK_MS && !owner.hasFullDisk)
      noteAbsences(file)
      file.noteProgress()
      checkRepair(file, elapsedMs, () => this.#ampleBytes())
      checkCustody(file, elapsedMs, () => this.#ampleBytes())
    }
  }

  /** Lets a fault change a holder's store, and takes note of the copies that it destroys. */
  harm(holder: Machine, act: () => void): void {
    for (const file of this.#cases.values()) file.inspect()
    act()
    this.#watchOf(holder).usedBytes = usedBytes(holder)
    for (const file of this.#cases.values()) file.inspectAfterFault(holder)
  }

  /** What an owner's status says at this very moment, and the ids of the snapshots that it lists. */
  hear(owner: Machine, status: Status, ids: readonly string[]): void {
    if (!owner.isOwner) return
    const file = this.caseOf(owner)
    const listed = ids.map((id): Known => {
      const known = file.history.all.get(id)
      if (known) return known
      throw new Finding('unknown-snapshot', owner, `${short({ id })} is listed, and was never sent.`)
    })
    file.inspect()
    this.recentSettings(owner)
    checkListing(file, new Set(listed))
    checkSafe(file, status, listed)
  }

  /** What a holder fetches for an absent owner passes no witness on its way into the store. */
  #checkOffer(holder: Machine): void {
    const [watch, used] = [this.#watchOf(holder), usedBytes(holder)]
    const offerBytes = Math.max(...this.recentSettings(holder).map((settings) => settings.offerBytes))
    if (used > Math.max(offerBytes, watch.usedBytes))
      throw new Finding(
        'offer-exceeded',
        holder,
        `its store grew to ${used} bytes, on an offer of ${offerBytes}.`,
      )
    watch.usedBytes = used
  }

  #watchOf(machine: Machine): Watch {
    return this.#watches.get(machine) as Watch
  }

  /** Room for one more copy of every live blob in the circle. */
  #ampleBytes(): number {
    const copies = [...this.#cases.keys()].flatMap((owner) =>
      this.machines.flatMap((holder) => copiesOn(holder, owner)),
    )
    const sizes = new Map(copies.map(({ id, state, file }) => [id, state === 'live' ? file.data.length : 0]))
    return [...sizes.values()].reduce((sum, bytes) => sum + bytes, 0)
  }
}
