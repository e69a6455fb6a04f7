import { HOUR, MINUTE } from '../platform/timeline.js'
import { LOOK_MS } from '../world/daemon.js'
import type { Machine } from '../world/machine.js'
import type { Holdings } from './census.js'
import { type Copy, copiesOn, isGood, isSound } from './stores.js'

/** How long an owner may take to act on what it has been told, or has read. */
export const GRACE_MS = 10 * MINUTE
/** How long a holder may run on a sound disk before its scrub has met every live blob. */
const SCRUB_MS = 96 * HOUR

/** A copy that a fault has destroyed. */
interface Loss {
  readonly holder: Machine
  readonly id: string
  /** The file is still there, and no scrub has marked it. */
  rotten: boolean
  /** Since when the holder could tell the owner. */
  visibleAtMs: number
  /** When the owner was sent the rotten bytes. */
  metAtMs?: number
  readonly ownerAwakeMs: number
  unscrubbedMs: number
  absentMs: number
  isKnowable: boolean
}

const isUnmarkedRot = (copy: Copy): boolean => copy.state !== 'damaged' && !isSound(copy)

/** What the judge needs to know of the world to say what an owner could have learnt. */
export interface View {
  readonly nowMs: number
  linkedSinceMs(a: Machine, b: Machine): number
  /** Since when a machine's store has been sound. Infinity while it is not. */
  soundSinceMs(holder: Machine): number
  /** For how long a machine's daemons have been awake in all. */
  awakeMs(machine: Machine): number
}

/**
 * The lost copies that one owner cannot know of yet. They are the judge's only excuse for a false "Safe", and each
 * excuse runs out: see `#hasBecomeKnowable`.
 */
export class BlindSpots {
  /** Every blob of which a fault has ever destroyed a copy. */
  readonly destroyed = new Set<string>()
  readonly #owner: Machine
  readonly #view: View
  #losses: Loss[] = []

  constructor(owner: Machine, view: View) {
    this.#owner = owner
    this.#view = view
  }

  /** After a fault on a holder's disk. */
  addRot(holder: Machine): void {
    for (const { id } of copiesOn(holder, this.#owner).filter(isUnmarkedRot)) {
      const isKnown = this.#losses.some((loss) => loss.holder === holder && loss.id === id && loss.rotten)
      if (!isKnown) this.add(holder, id, true)
    }
  }

  add(holder: Machine, id: string, rotten = false): void {
    const [visibleAtMs, ownerAwakeMs] = [this.#view.nowMs, this.#view.awakeMs(this.#owner)]
    const clocks = { visibleAtMs, ownerAwakeMs, unscrubbedMs: 0, absentMs: 0 }
    this.destroyed.add(id)
    this.#losses.push({ holder, id, rotten, isKnowable: false, ...clocks })
  }

  /** The true holdings, and the copies that the owner may still believe in. `youngerMs` leaves out older losses. */
  believed(holdings: Holdings, youngerMs = Number.POSITIVE_INFINITY): Holdings {
    const sinceMs = this.#view.awakeMs(this.#owner) - youngerMs
    const hidden = this.#losses.filter((loss) => !loss.isKnowable && loss.ownerAwakeMs >= sinceMs)
    if (hidden.length === 0) return holdings
    const believed = new Map([...holdings].map(([holder, ids]) => [holder, new Set(ids)]))
    for (const { holder, id } of hidden) believed.get(holder)?.add(id)
    return believed
  }

  /** The owner has been sent a blob whole, and has seen whatever is wrong with it. */
  noteRead(holder: Machine, id: string): void {
    for (const loss of this.#losses)
      if (loss.holder === holder && loss.id === id) loss.metAtMs ??= this.#view.nowMs
  }

  /** The owner has lost what it had learnt. Rot that is not marked on the holder's disk is hidden from it again. */
  forget(): void {
    for (const loss of this.#losses) {
      if (loss.rotten) Object.assign(loss, { isKnowable: false, metAtMs: undefined })
      loss.absentMs = 0
    }
  }

  pass(elapsedMs: number, seesOthers: boolean): void {
    if (this.#losses.length === 0) return
    const holders = new Set(this.#losses.map(({ holder }) => holder))
    const copies = new Map([...holders].map((holder) => [holder, copiesOn(holder, this.#owner)]))
    this.#losses = this.#losses.filter((loss) => {
      const own = copies.get(loss.holder)?.filter(({ id }) => id === loss.id) ?? []
      if (own.some(isGood)) return false
      const unmarked = own.find(isUnmarkedRot)
      if (loss.rotten && !unmarked) Object.assign(loss, { rotten: false, visibleAtMs: this.#view.nowMs })
      if (unmarked?.state === 'live' && loss.holder.isAwake && loss.holder.hasSoundStore) {
        if (loss.unscrubbedMs <= SCRUB_MS) loss.visibleAtMs = this.#view.nowMs
        loss.unscrubbedMs += elapsedMs
      }
      if (this.#view.linkedSinceMs(this.#owner, loss.holder) <= this.#view.nowMs) loss.absentMs = 0
      else if (seesOthers) loss.absentMs += elapsedMs
      loss.isKnowable ||= this.#hasBecomeKnowable(loss)
      return loss.rotten || !loss.isKnowable
    })
  }

  #hasBecomeKnowable({ holder, rotten, visibleAtMs, metAtMs, unscrubbedMs, absentMs }: Loss): boolean {
    const { nowMs } = this.#view
    const { daemon, settings } = this.#owner
    // An owner that has missed a holder for `repairAfter` no longer counts its copies.
    if (absentMs > settings.repairAfterMs + 2 * LOOK_MS) return true
    const hasStayedAwake = this.#owner.isAwake && (daemon?.awakeSinceMs ?? nowMs) <= (metAtMs ?? -1)
    if (hasStayedAwake && nowMs > (metAtMs as number) + GRACE_MS) return true
    if (rotten && unscrubbedMs <= SCRUB_MS) return false
    // An owner lists a holder when they link. A holder that runs on notices a change of its disk at its next look.
    const linkedMs = this.#view.linkedSinceMs(this.#owner, holder)
    const changedMs = Math.max(visibleAtMs, this.#view.soundSinceMs(holder))
    return nowMs > (linkedMs > changedMs ? linkedMs : changedMs + LOOK_MS) + GRACE_MS
  }
}
