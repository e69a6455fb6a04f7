import { type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { seededRandom } from '../random.js'
import { auction, K, type Terms } from './auction.js'
import { fillAt, rungOf } from './ladder.js'
import { shift } from './shift.js'
import { type Backups, type Disk, roomAt, type Site } from './site.js'
import { heard, highest } from './talk.js'

const FINEST_STEP = 0.01
/** Far above what is needed: each squeeze takes a step off the fullest holder. */
const MAX_SQUEEZES = 100

/**
 * Balances whole backups. It ends with a squeeze that fails and that depends on nothing but the placement,
 * so a later run from this placement fails in the same way, and moves nothing.
 */
export function* balanceWhole(site: Site, backups: Backups, matching: Matching, disk: Disk): Rounds<void> {
  yield* shift(site, backups, matching, disk)
  if (site.fresh) {
    let moved = false
    for (let step = K.s0, count = 0; step >= FINEST_STEP && count < MAX_SQUEEZES; count++) {
      const outcome = yield* squeeze(site, backups, matching, disk, step, {
        evictions: 'any',
        random: site.random,
      })
      if (outcome === 'optimal' && step < 2 * FINEST_STEP) break
      if (outcome === 'lowered') moved = true
      else step /= K.div
    }
    if (moved) yield* shift(site, backups, matching, disk)
  }
  const step = Math.max(FINEST_STEP, site.tolerance)
  for (let count = 0; count < MAX_SQUEEZES; count++) {
    const manner = { evictions: 'few', random: seededRandom(0, site.id) } as const
    if ((yield* squeeze(site, backups, matching, disk, step, manner)) !== 'lowered') return
    yield* shift(site, backups, matching, disk)
  }
}

/** Tries to bring all holders a step below the fullest, but for those that no placement could. */
function* squeeze(
  site: Site,
  backups: Backups,
  matching: Matching,
  disk: Disk,
  step: number,
  manner: Pick<Terms, 'evictions' | 'random'>,
): Rounds<'lowered' | 'stuck' | 'optimal'> {
  const load = total(matching.held)
  const fill = load && (disk.fixed + load) / disk.offer
  const settled =
    fill <=
    (yield* unavoidableFill(site, backups, matching, disk)) *
      (1 + (manner.evictions === 'few' ? step : FINEST_STEP))
  const fullest = yield* highest(settled ? 0 : rungOf(fill))
  if (fullest === 0) return 'optimal'
  const capacity = roomAt(disk, fillAt(fullest) / (1 + step))
  const terms = { ...manner, demand: total(matching.shares), capacity, closed: settled && load > capacity }
  return (yield* auction(site, backups, matching, terms)) ? 'lowered' : 'stuck'
}

/** One round: a fill that some holder has in every placement, on account of the backups held here. */
function* unavoidableFill(
  site: Site,
  { size, usable }: Backups,
  { shares, held }: Matching,
  disk: Disk,
): Rounds<number> {
  const holders = [...shares.keys()].filter((port) => shares[port] > 0)
  const alone = site.disks.filter((_, port) => usable[port]).map(({ fixed, offer }) => (fixed + size) / offer)
  const best = alone.sort((a, b) => a - b)[holders.length - 1] ?? 0
  const message = [rungOf(best), alone.length > holders.length ? 0 : 1]
  const inbox = yield { posts: holders.map((port) => ({ port, message })) }
  let [fill, forcedLoad] = [0, 0]
  for (const { port, message } of heard(inbox, 2, (port) => held[port] > 0)) {
    fill = Math.max(fill, fillAt(message[0]))
    if (message[1]) forcedLoad += held[port]
  }
  return Math.max(fill, forcedLoad && (disk.fixed + forcedLoad) / disk.offer)
}
