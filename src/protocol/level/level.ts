import { EASED, FILLING } from '../filling.js'
import { total } from '../matching/augment.js'
import type { Decision, Machine, Rounds, View } from '../program.js'
import { seededRandom } from '../random.js'
import { attempt, type Rules, roomUpTo } from './attempt.js'
import { type Ground, survey } from './ground.js'
import { motivesOf } from './motives.js'
import { place } from './place.js'
import { isShort, relieve } from './relieve.js'
import { diskOf } from './scene.js'
import { filledUp, siteRule, widened } from './site-rule.js'
import { anywhere, poll } from './talk.js'
import { largestFirst, trimmed } from './transfer.js'

/** Each pass but the last adds a copy or lowers a fill. */
const MAX_PASSES = 12

const PLACED = 1
const UNEVEN_UPTIMES = 2

const LACKING = 1
const HAS_SITES = 2
const CHANGED = 4
const WANTS_RELIEF = 8
const ROOM_TO_SPARE = 16
const LEFT_SITE = 32

/**
 * The default placement; docs/level.md explains it. Where room is tight, one pass may leave something
 * for the next, so passes repeat until one changes nothing, and a later run will not either.
 */
export function* level(view: View): Rounds<Decision> {
  let shares: readonly number[] = view.links.map(({ placed }) => placed)
  if (view.census.edition < 2) return { shares: yield* besideRelease1(view, shares) }
  let first: Ground | undefined
  for (let [passes, again] = [0, true]; again && passes < MAX_PASSES; passes++) {
    const ground = yield* survey(view, shares)
    first ??= ground
    const outcome = yield* pass(view, ground, shares)
    shares = outcome.shares
    again = outcome.changed && (passes > 0 || outcome.tight)
  }
  return { shares, motives: motivesOf(view, first as Ground, shares) }
}

interface Completed {
  readonly shares: number[]
  /** Of this holder. */
  readonly load: number
  readonly flags: number
  readonly tight: boolean
}

/** Places what is missing. When that changes nothing, it relieves holders. */
function* pass(
  seeded: View,
  ground: Ground,
  before: readonly number[],
): Rounds<{ shares: readonly number[]; changed: boolean; tight: boolean }> {
  const uptimes = ground.uptimes.filter((_, port) => ground.possible[port] > 0)
  const kind = yield* poll(
    (total(before) > 0 ? PLACED : 0) | (uptimes.some((uptime) => uptime !== uptimes[0]) ? UNEVEN_UPTIMES : 0),
  )
  // The seed decides only where a first placement starts.
  const view = kind & PLACED ? { ...seeded, random: seededRandom(0, seeded.self.id) } : seeded
  const uneven = (kind & UNEVEN_UPTIMES) !== 0
  let completed = yield* complete(view, ground, before, uneven)
  // A copy that only changes its site must not take the room of one that is missing.
  if (completed.flags & LACKING && completed.flags & LEFT_SITE)
    completed = yield* complete(
      view,
      { ...ground, sites: widened(ground.sites, ground.kept) },
      before,
      uneven,
    )
  const { shares, load, flags, tight } = completed
  const mayRelieve = (flags & WANTS_RELIEF) !== 0 && (flags & ROOM_TO_SPARE) !== 0
  if (flags & CHANGED) return { shares, changed: true, tight: tight || mayRelieve }
  if (!mayRelieve) return { shares, changed: false, tight }
  const relieved = yield* relieve(view, ground, shares, load)
  return { shares: relieved, changed: yield* anywhere(differ(relieved, shares)), tight: true }
}

/**
 * Finds room for every copy that is missing, or that lies on a site with too many. Each attempt goes on from the one
 * before, and asks for less: first that no holder fills up, then the rule for sites, and then only room. The first is
 * for uneven uptimes alone, since otherwise balance keeps holders from filling up as well as anything can.
 */
function* complete(
  view: View,
  ground: Ground,
  before: readonly number[],
  unevenUptimes: boolean,
): Rounds<Completed> {
  const { self } = view
  const { kept, reserved, demand, sites, uptimes } = ground
  const { room } = diskOf(self)
  const plain = { takeUpTo: room, shedAbove: room, shedTo: room, sites }
  const attempts: Rules[] = [
    ...(unevenUptimes ? [{ ...plain, takeUpTo: roomUpTo(self, EASED) }] : []),
    plain,
    { ...plain, anySite: true },
  ]
  const order = largestFirst(reserved).sort((a, b) => kept[b] - kept[a] || uptimes[b] - uptimes[a])
  const isCrowded = total(filledUp([], kept, order, demand, sites)) < Math.min(demand, total(kept))
  const hasUnusedNeighbour = (shares: number[]): boolean => shares.some((share) => share < self.size)
  let [shares, load, flags, tight]: [number[], number, number, boolean] = [[], 0, 0, false]
  for (const rules of attempts) {
    if (rules.anySite && !(flags & HAS_SITES)) break
    for (const available of [kept, reserved])
      shares = filledUp(shares, available, order, demand, rules.anySite ? undefined : sites)
    const placed = yield* attempt(view, ground, shares, rules)
    shares = placed.shares
    load = total(placed.held)
    const wantsRelief =
      load > roomUpTo(self, FILLING) || (isShort(self, shares) && hasUnusedNeighbour(shares))
    flags = yield* poll(
      (total(shares) < demand ? LACKING : 0) |
        (sites ? HAS_SITES : 0) |
        (isCrowded && shares.some((share, port) => share < kept[port]) ? LEFT_SITE : 0) |
        (differ(completeCopies(shares, self), before) ? CHANGED : 0) |
        (wantsRelief ? WANTS_RELIEF : 0) |
        (load < roomUpTo(self, EASED) && ground.free > 0 && self.offer < Infinity ? ROOM_TO_SPARE : 0),
    )
    if (!(flags & LACKING)) break
    tight = true
  }
  return { shares: completeCopies(shares, self), load, flags, tight }
}

/**
 * Release 1 knows nothing of uptimes and reserved room, and moves any share for the sake of balance. Nor has it a
 * step for sites, but an owner needs none to refuse a move that would crowd one.
 */
function* besideRelease1(view: View, present: readonly number[]): Rounds<number[]> {
  const { self, links } = view
  const opening = {
    ...self,
    disk: diskOf(self),
    most: links.map(() => self.size),
    sites: siteRule(view, self.replicas),
  }
  let shares = [...present]
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const placed = shares
    const outcome = yield* place(view, { ...opening, placed, mostHeld: (_, size) => size }, true)
    shares = outcome.shares
    if (!outcome.tight || !(yield* anywhere(differ(shares, placed)))) break
  }
  return completeCopies(shares, self)
}

function differ(a: readonly number[], b: readonly number[]): boolean {
  return a.some((amount, port) => amount !== b[port])
}

/** Part of a copy is of no use. */
function completeCopies(shares: number[], { size, parked }: Machine): number[] {
  const excess = size && (total(shares) + parked) % size
  return excess > 0 ? trimmed(shares, Math.max(0, total(shares) - excess)) : shares
}
