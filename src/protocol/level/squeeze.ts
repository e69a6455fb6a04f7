import { type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { type Random, seededRandom } from '../random.js'
import { auction } from './auction/auction.js'
import { fillAt, rungOf } from './ladder.js'
import { fillOf, shift } from './shift.js'
import { type Backups, type Disk, roomAt, type Site } from './site.js'
import { anywhere, heard, highest } from './talk.js'
import { largestFirst } from './transfer.js'

const COARSE_STEP = 0.1
const FINE_STEP = 0.01
/** Far above what is needed: each squeeze takes a step off the fullest holder. */
const MAX_SQUEEZES = 100

/**
 * Balances whole backups. It ends with a squeeze that fails and that depends on nothing but the placement,
 * so a later run from this placement fails in the same way, and moves nothing.
 */
export function* balanceWhole(site: Site, backups: Backups, matching: Matching, disk: Disk): Rounds<void> {
  function* squeeze(step: number, evictions: 'few' | 'any', random: Random): Rounds<boolean> {
    const load = total(matching.held)
    const fill = fillOf(disk, load)
    const { forced, least } = yield* unavoidable(site, backups, matching)
    // A holder that nothing can relieve must not hide the others. Where bytes are shipped already, one
    // that has a large backup does hide them: moving theirs would not make the fullest any emptier.
    const settled = forced || (evictions === 'any' && fill <= least * (1 + FINE_STEP))
    const fullest = yield* highest(settled ? 0 : rungOf(fill))
    if (fullest === 0) return false
    const target = fillAt(fullest) / (1 + step)
    if (yield* anywhere(!settled && least > target)) return false
    const capacity = roomAt(disk, target)
    const closed = settled && load > capacity
    return yield* auction(site, backups, matching, {
      demand: total(matching.shares),
      capacity,
      closed,
      evictions,
      random,
    })
  }

  yield* shift(site, backups, matching, disk)
  if (site.fresh) {
    let lowered = 0
    for (const step of [COARSE_STEP, FINE_STEP]) {
      while (lowered < MAX_SQUEEZES && (yield* squeeze(step, 'any', site.random))) lowered++
    }
    if (lowered > 0) yield* shift(site, backups, matching, disk)
  }
  const step = Math.max(FINE_STEP, site.tolerance)
  for (let lowered = 0; lowered < MAX_SQUEEZES; lowered++) {
    if (!(yield* squeeze(step, 'few', seededRandom(0, site.id)))) return
    yield* shift(site, backups, matching, disk)
  }
}

/**
 * One round, in which a holder learns about the backups that it has: whether none has anywhere else to go,
 * and a fill that some holder has on their account in every placement.
 */
function* unavoidable(
  { disks }: Site,
  { size, usable }: Backups,
  { shares, held }: Matching,
): Rounds<{ forced: boolean; least: number }> {
  const holders = largestFirst(shares)
  const alone = disks.filter((_, port) => usable[port]).map((disk) => fillOf(disk, size))
  const least = alone.sort((a, b) => a - b)[holders.length - 1] ?? 0
  const message = [rungOf(least), +(alone.length > holders.length)]
  const inbox = yield { posts: holders.map((port) => ({ port, message })) }
  const told = heard(inbox, 2, (port) => held[port] > 0)
  return {
    forced: told.every(({ message }) => message[1] === 0),
    least: told.reduce((most, { message }) => Math.max(most, fillAt(message[0])), 0),
  }
}
