import { augment, total } from '../matching/augment.js'
import type { Decision, Machine, Rounds, View } from '../program.js'
import { seededRandom } from '../random.js'
import { admit } from './admit.js'
import { findLevels } from './find-levels.js'
import { demandOf, greet, inUnitsOfSize, type Site } from './site.js'
import { spread } from './spread.js'
import { balanceWhole } from './squeeze.js'
import { anywhere } from './talk.js'
import { copyOf, restore, shed, trimmed } from './transfer.js'

/** Each pass but the last adds a copy or lowers a fill. */
const MAX_PASSES = 12

/**
 * The default placement; docs/level.md explains it. Where room is tight, one pass may leave something
 * for the next, so passes repeat until one changes nothing, and a later run will not either.
 */
export function* level(view: View): Rounds<Decision> {
  let shares = view.links.map(({ placed }) => placed)
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const before = shares
    const greeted = yield* greet(view, before, view.random)
    // The seed decides only where a first placement starts.
    const site = greeted.fresh ? greeted : { ...greeted, random: seededRandom(0, view.self.id) }
    const units = site.equalSizes && site.whole ? inUnitsOfSize(site, site.whole) : undefined
    const outcome = yield* place(units ?? site)
    shares = units ? outcome.shares.map((copies) => copies * view.self.size) : outcome.shares
    if (!outcome.tight || !(yield* anywhere(shares.some((share, port) => share !== before[port])))) break
  }
  return { shares: completeCopies(shares, view.self) }
}

/** Changes nothing unless a holder went back on the room that it announced. */
function completeCopies(shares: number[], { size, parked }: Machine): number[] {
  const excess = size && (total(shares) + parked) % size
  return excess > 0 ? trimmed(shares, Math.max(0, total(shares) - excess)) : shares
}

/** Whole backups go first, and split ones fill in around them. */
function* place(site: Site): Rounds<{ shares: number[]; tight: boolean }> {
  const { whole, split, disk } = site
  let expected = 0
  if (whole && split) {
    const alone = yield* findLevels(site, split, demandOf(split, split.copies), disk)
    expected = total(alone.pinned.held) + alone.most
  }
  const admitted = yield* admit(site, expected)
  const unbalanced = copyOf(admitted.whole)
  if (whole) yield* balanceWhole(site, whole, admitted.whole, { ...disk, fixed: disk.fixed + expected })
  if (!split) return { shares: admitted.whole.shares, tight: admitted.tight }

  const demand = total(admitted.split.shares)
  let crowdedOut = false
  if (whole) {
    const capacity = disk.room - total(admitted.whole.held)
    const edgeCapacity = (port: number): number => (split.usable[port] ? split.size : 0)
    yield* shed(admitted.split, capacity)
    yield* augment(site, admitted.split, { demand, edgeCapacity, capacity, maxLength: Infinity })
    crowdedOut = yield* anywhere(total(admitted.split.shares) < demand)
    if (crowdedOut) restore(admitted.whole, unbalanced)
  }
  const wholeLoad = total(admitted.whole.held)
  const rest = { ...disk, fixed: disk.fixed + wholeLoad, room: disk.room - wholeLoad }
  const shares = yield* spread(site, split, demand, rest)
  return { shares: split.size > 0 ? shares : admitted.whole.shares, tight: admitted.tight || crowdedOut }
}
