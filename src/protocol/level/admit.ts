import { augment, emptyMatching, type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { auction } from './auction/auction.js'
import { paperStart } from './paper-start.js'
import { type Backups, demandOf, edgesOf, type Scene } from './scene.js'
import { anywhere, heard, poll, sizeClasses } from './talk.js'
import { claim, copyOf, largestFirst, restore, trimmed, withdraw } from './transfer.js'

/** A placement within every limit, not yet balanced. */
export interface Admission {
  readonly whole: Matching
  readonly split: Matching
  /** Somebody, somewhere, found no room at the first try. */
  readonly tight: boolean
}

/** So many turns in a row that complete no copy end the search for one. */
const FRUITLESS_TURNS = 8
const ALL = Infinity
const MAX_PARKED_COPIES = 64
const GAINED = 1
const PARTLY_GAINED = 2

/**
 * Decides how many copies each owner gets. If not all fit at once, copies are handed out in tiers: all first
 * copies, then all second ones. Within a tier, those that exist come before new ones.
 * `expected` is the load of split backups that whole ones should keep clear of if they can.
 */
export function* admit(scene: Scene, expected: number): Rounds<Admission> {
  const atOnce = new Ledger(scene, expected)
  yield* atOnce.keepWhole(ALL)
  yield* atOnce.startWhole()
  yield* atOnce.addWhole(ALL, false)
  yield* atOnce.keepSplit(ALL, true)
  yield* atOnce.pour(ALL, true)
  if (!(yield* anywhere(atOnce.lacks(ALL)))) return { whole: atOnce.whole, split: atOnce.split, tight: false }

  const ledger = new Ledger(scene, expected)
  for (let tier = 1; tier <= scene.census.nodes + MAX_PARKED_COPIES; tier++) {
    if (!(yield* anywhere(ledger.lacks(ALL) && !ledger.lacks(tier - 1)))) break
    yield* ledger.keepWhole(tier)
    yield* ledger.keepSplit(tier, !ledger.lacks(tier - 1))
    yield* ledger.addSplit(tier, ledger.hadSplit(tier))
    yield* ledger.addWhole(tier, true)
    yield* ledger.addSplit(tier, true)
  }
  return { whole: ledger.whole, split: ledger.split, tight: true }
}

/** Whole and split backups in the same room. Each step raises owners to `tier` copies, or as many as they ask. */
class Ledger {
  readonly whole: Matching
  readonly split: Matching
  private readonly scene: Scene
  private readonly expected: number

  constructor(scene: Scene, expected: number) {
    this.scene = scene
    this.expected = expected
    this.whole = emptyMatching({ links: scene.disks })
    this.split = emptyMatching({ links: scene.disks })
  }

  lacks(tier: number): boolean {
    const { whole, split } = this.scene
    return total(this.whole.shares) < due(whole, tier) || total(this.split.shares) < due(split, tier)
  }

  hadSplit(tier: number): boolean {
    const { split } = this.scene
    return !!split && total(split.placed.shares) > due(split, tier - 1)
  }

  *keepWhole(tier: number): Rounds<void> {
    const { whole, fresh } = this.scene
    if (!whole || fresh) return
    const wanted = [...this.whole.shares]
    let missing = due(whole, tier) - total(wanted)
    for (const port of largestFirst(whole.placed.shares)) {
      if (wanted[port] > 0 || missing <= 0) continue
      wanted[port] = whole.size
      missing -= whole.size
    }
    yield* claim(this.whole, wanted, {
      sizes: whole.sizes,
      capacity: this.roomBeside(this.split),
      whole: true,
    })
  }

  *startWhole(): Rounds<void> {
    const { whole, fresh, census, disk } = this.scene
    if (!whole || !fresh || census.edition < 2) return
    const wanted = yield* paperStart(this.scene, whole, { ...disk, fixed: disk.fixed + this.expected })
    yield* claim(this.whole, wanted, { sizes: whole.sizes, capacity: disk.room - this.expected, whole: true })
  }

  *addWhole(tier: number, mayEvict: boolean): Rounds<void> {
    const { scene } = this
    const { whole } = scene
    if (!whole || !(yield* anywhere(total(this.whole.shares) < due(whole, tier)))) return
    // Copies of a later tier have no claim yet, but whoever can keeps out of their place.
    const pending = whole.sizes.filter((_, port) => whole.placed.held[port] > 0 && !this.whole.held[port])
    const capacity = this.roomBeside(this.split)
    const splitLoad = Math.max(this.expected, total(scene.split?.placed.held ?? []))
    const comfort = Math.min(capacity, scene.disk.room - splitLoad) - total(pending)
    const terms = { demand: due(whole, tier), capacity, comfort, random: scene.random }
    const start = copyOf(this.whole)
    // Large backups first is how all may fit. If they do not, small ones first leaves fewer owners out.
    for (const smallFirst of [false, true]) {
      restore(this.whole, start)
      if ((yield* auction(scene, whole, this.whole, { ...terms, smallFirst })) || !mayEvict) return
      if (
        yield* auction(scene, whole, this.whole, {
          ...terms,
          smallFirst,
          evictions: 'few',
          patient: !smallFirst,
        })
      )
        return
    }
    yield* auction(scene, whole, this.whole, { ...terms, smallFirst: true })
  }

  *keepSplit(tier: number, asks: boolean): Rounds<void> {
    const { split, fresh } = this.scene
    if (!split || fresh) return
    const { shares } = this.split
    const unclaimed = split.placed.shares.map((share, port) => Math.max(0, share - shares[port]))
    const more = trimmed(unclaimed, asks ? due(split, tier) - total(shares) : 0)
    const wanted = shares.map((share, port) => share + more[port])
    yield* claim(this.split, wanted, {
      sizes: split.sizes,
      capacity: this.roomBeside(this.whole),
      whole: false,
    })
  }

  /** A maximum flow, in which an owner may end with part of a copy. */
  *pour(tier: number, asks: boolean): Rounds<void> {
    const { split } = this.scene
    if (!split) return
    yield* augment(this.scene, this.split, {
      demand: asks ? due(split, tier) : 0,
      ...edgesOf(split),
      capacity: this.roomBeside(this.whole),
      maxLength: Infinity,
    })
  }

  /** Part of a copy is of no use, so those that were left with one give it back and try in turn. */
  *addSplit(tier: number, asks: boolean): Rounds<void> {
    const { split, census } = this.scene
    if (!split) return
    const [before, after] = [due(split, tier - 1), due(split, tier)]
    let waiting = asks && total(this.split.shares) >= before && total(this.split.shares) < after
    let mayTry = waiting
    for (let turn = 0, fruitless = 0; turn <= census.nodes && fruitless < FRUITLESS_TURNS; turn++) {
      const saved = copyOf(this.split)
      // Small backups go first, so that one of a wild size cannot crowd out all the others.
      const turns = turn === 0 ? yield* sizeClasses(waiting ? split.size : 0, census) : [{ mine: mayTry }]
      for (const { mine } of turns) yield* this.pour(tier, mine)
      const placed = total(this.split.shares)
      const complete = placed === after
      const flags = yield* poll(mayTry && placed > before ? (complete ? GAINED : PARTLY_GAINED) : 0)
      if (!(flags & GAINED)) restore(this.split, saved)
      fruitless = flags & GAINED ? 0 : fruitless + 1
      if (flags & PARTLY_GAINED) yield* withdraw(this.split, complete ? after : before)
      else if (turn === 0) return
      waiting &&= !complete && (turn === 0 || !mayTry)
      const chosen = yield* takeTurn(split, waiting)
      if (chosen === undefined) return
      mayTry = chosen
    }
  }

  private roomBeside(other: Matching): number {
    return this.scene.disk.room - total(other.held)
  }
}

function due(backups: Backups | undefined, tier: number): number {
  return backups ? demandOf(backups, Math.min(tier, backups.copies)) : 0
}

/** Two rounds: of the owners that wait for a holder, the smallest goes. Undefined when none waits anywhere. */
function* takeTurn({ size, usable, sizes }: Backups, waiting: boolean): Rounds<boolean | undefined> {
  const ports = waiting ? [...usable.keys()].filter((port) => usable[port]) : []
  const inbox = yield { posts: ports.map((port) => ({ port, message: [size] })) }
  if (inbox.quiet) return undefined
  // Ports are in the order of ids, so all holders break a tie in the same way.
  const queue = heard(inbox, 1, (port) => sizes[port] > 0).toSorted((a, b) => a.message[0] - b.message[0])
  const answers = yield { posts: queue.slice(0, 1) }
  return waiting && heard(answers, 1, (port) => usable[port]).length === ports.length
}
