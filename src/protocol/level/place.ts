import { augment, emptyMatching, type Matching, total } from '../matching/augment.js'
import type { Rounds, View } from '../program.js'
import { seededRandom } from '../random.js'
import { admit } from './admit.js'
import { findLevels } from './find-levels.js'
import {
  type Backups,
  demandOf,
  edgesOf,
  greet,
  inCopies,
  inUnitsOfSize,
  type Opening,
  type Scene,
} from './scene.js'
import { widened } from './site-rule.js'
import { spread } from './spread.js'
import { balanceWhole } from './squeeze.js'
import { anywhere } from './talk.js'
import { copyOf, restore, shed, sumOf } from './transfer.js'

export interface Placed extends Matching {
  /** Somebody, somewhere, found no room at the first try. */
  readonly tight: boolean
}

/** Admits as many copies as fit, and balances them. With `anySite`, on every node alike, admission ignores sites. */
export function* place(view: View, opening: Opening, anySite = false): Rounds<Placed> {
  const greeted = yield* greet(view, anySite ? { ...opening, sites: undefined } : opening, view.random)
  const { whole, split, fresh, equalSizes } = greeted
  if (!whole && !split && view.census.edition > 1) return { ...emptyMatching(view), tight: false }
  // What becomes of shares that are placed must depend on nothing but them.
  const scene = fresh ? greeted : { ...greeted, random: seededRandom(0, view.self.id) }
  if (!equalSizes || !whole) return yield* placeBoth(scene, opening.sites)
  const { shares, held, tight } = yield* placeBoth(
    inUnitsOfSize(scene, whole),
    inCopies(opening.sites, whole.size),
  )
  return {
    shares: shares.map((copies) => copies * whole.size),
    held: held.map((copies, port) => copies * whole.sizes[port]),
    tight,
  }
}

/** Whole backups go first, and split ones fill in around them. */
function* placeBoth(scene: Scene, sites: Opening['sites']): Rounds<Placed> {
  const { disk } = scene
  let expected = 0
  if (scene.whole && scene.split) {
    const alone = yield* findLevels(scene, scene.split, demandOf(scene.split, scene.split.copies), disk)
    expected = total(alone.pinned.held) + alone.most
  }
  const admitted = yield* admit(scene, expected)
  // Balance is no reason to crowd a site more than admission had to.
  const ruled = (backups: Backups | undefined, { shares }: Matching): Backups | undefined =>
    backups?.size ? { ...backups, sites: widened(widened(sites, shares), backups.placed.shares) } : backups
  const [whole, split] = [ruled(scene.whole, admitted.whole), ruled(scene.split, admitted.split)]
  const unbalanced = copyOf(admitted.whole)
  if (whole) yield* balanceWhole(scene, whole, admitted.whole, { ...disk, fixed: disk.fixed + expected })
  if (!split) return { ...admitted.whole, tight: admitted.tight }

  const demand = total(admitted.split.shares)
  let crowdedOut = false
  if (whole) {
    const capacity = disk.room - total(admitted.whole.held)
    yield* shed(admitted.split, capacity)
    yield* augment(scene, admitted.split, { demand, ...edgesOf(split), capacity, maxLength: Infinity })
    crowdedOut = yield* anywhere(total(admitted.split.shares) < demand)
    if (crowdedOut) restore(admitted.whole, unbalanced)
  }
  const wholeLoad = total(admitted.whole.held)
  const rest = { ...disk, fixed: disk.fixed + wholeLoad, room: disk.room - wholeLoad }
  return {
    ...sumOf(admitted.whole, yield* spread(scene, split, demand, rest)),
    tight: admitted.tight || crowdedOut,
  }
}
