import { type Matching, total } from '../matching/augment.js'
import { sideBySide } from '../matching/side-by-side.js'
import type { Rounds } from '../program.js'
import { seededRandom } from '../random.js'
import { AUCTION_FLAGS, auction } from './auction/auction.js'
import type { Terms } from './auction/terms.js'
import { fillAt, rungOf } from './ladder.js'
import { leastFill } from './paper-start.js'
import { type Backups, type Disk, roomAt, type Scene } from './scene.js'
import { fillOf, shift } from './shift.js'
import { mayGo } from './site-rule.js'
import { heard, highest, poll } from './talk.js'
import { copyOf, largestFirst, restore } from './transfer.js'

const COARSE_STEP = 0.1
const FINE_STEP = 0.01
/** Far above what is needed: each squeeze takes a step off the fullest holder. */
const MAX_SQUEEZES = 100
/** The squeezes that a first placement tries side by side: far apart and briefly at first, and then close together. */
const WIDE = { steps: [0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7], effort: 0.3 }
const NARROW = { steps: [0.01, 0.015, 0.025, 0.04, 0.06, 0.09, 0.13], effort: 0.5 }
/** After narrow squeezes that gain less than this, more would gain next to nothing. */
const WORTH_GOING_ON = 0.03

/** Balances whole backups. Nothing here makes the fullest holder fuller. */
export function* balanceWhole(scene: Scene, backups: Backups, matching: Matching, disk: Disk): Rounds<void> {
  const { fresh, census, random } = scene
  const squeezeBy = (steps: readonly number[], manner: Manner): Rounds<number> =>
    squeeze(scene, backups, matching, disk, steps, manner)
  if (fresh && census.edition > 1) {
    yield* shift(scene, backups, matching, disk, 1)
    for (let [lowered, range] = [0, WIDE]; lowered < MAX_SQUEEZES; lowered++) {
      const gain = yield* squeezeBy(range.steps, { evictions: 'any', random, effort: range.effort })
      if (range === NARROW && gain < WORTH_GOING_ON) break
      if (gain !== range.steps.at(-1)) range = NARROW
    }
    return yield* shift(scene, backups, matching, disk)
  }
  yield* shift(scene, backups, matching, disk)
  // Release 1 tries one step at a time.
  if (fresh) {
    let lowered = 0
    for (const step of [COARSE_STEP, FINE_STEP]) {
      while (lowered < MAX_SQUEEZES && (yield* squeezeBy([step], { evictions: 'any', random }))) lowered++
    }
    if (lowered > 0) yield* shift(scene, backups, matching, disk)
  }
  // The last squeeze fails, and depends on nothing but the placement. So a later run fails in the same way, and moves nothing.
  const step = Math.max(FINE_STEP, scene.tolerance)
  for (let lowered = 0; lowered < MAX_SQUEEZES; lowered++) {
    if (!(yield* squeezeBy([step], { evictions: 'few', random: seededRandom(0, scene.id) }))) return
    yield* shift(scene, backups, matching, disk)
  }
}

type Manner = Pick<Terms, 'evictions' | 'random' | 'effort'>

/**
 * Caps every holder a step below the fullest, and lets the copies that no longer fit bid for seats. It tries all these
 * steps side by side, takes the largest that succeeds, and returns that, or 0.
 */
function* squeeze(
  scene: Scene,
  backups: Backups,
  matching: Matching,
  disk: Disk,
  steps: readonly number[],
  manner: Manner,
): Rounds<number> {
  const load = total(matching.held)
  const fill = fillOf(disk, load)
  const { forced, least } = yield* unavoidable(scene, backups, matching)
  // A holder that nothing can relieve must not hide the others. Where bytes are shipped already, one
  // that has a large backup does hide them: moving theirs would not make the fullest any emptier.
  const settled = forced || (manner.evictions === 'any' && fill <= least * (1 + FINE_STEP))
  const fullest = fillAt(yield* highest(settled ? 0 : rungOf(fill)))
  if (fullest === fillAt(0)) return 0
  const hopeless = yield* poll(
    total(steps.map((step, at) => (!settled && least > fullest / (1 + step) ? 1 << at : 0))),
  )
  const trials = steps
    .filter((_, at) => !(hopeless & (1 << at)))
    .map((step) => ({ step, result: copyOf(matching) }))
  if (trials.length === 0) return 0
  const auctions = trials.map(({ step, result }) => {
    const capacity = roomAt(disk, fullest / (1 + step))
    const closed = settled && load > capacity
    return auction(scene, backups, result, { ...manner, demand: total(matching.shares), capacity, closed })
  })
  const seated = steps.length === 1 ? [yield* auctions[0]] : yield* sideBySide(auctions, AUCTION_FLAGS)
  const best = trials[seated.lastIndexOf(true)]
  if (best) restore(matching, best.result)
  return best?.step ?? 0
}

/**
 * One round, in which a holder learns about the backups that it has: whether none has anywhere else to go,
 * and a fill that some holder has on their account in every placement.
 */
function* unavoidable(
  scene: Scene,
  backups: Backups,
  { shares, held }: Matching,
): Rounds<{ forced: boolean; least: number }> {
  const { size, usable, sites } = backups
  const holders = largestFirst(shares)
  const least = rungOf(leastFill(scene, backups, holders.length))
  const allowed = mayGo(sites, shares, size)
  const canLeave = (from: number): boolean =>
    usable.some((open, to) => open && shares[to] === 0 && allowed(to, from))
  const inbox = yield { posts: holders.map((port) => ({ port, message: [least, +canLeave(port)] })) }
  const told = heard(inbox, 2, (port) => held[port] > 0)
  return {
    forced: told.every(({ message }) => message[1] === 0),
    least: told.reduce((most, { message }) => Math.max(most, fillAt(message[0])), 0),
  }
}
