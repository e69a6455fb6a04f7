import { augment, emptyMatching, type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { findLevels, type Levels } from './find-levels.js'
import { fillAt, rungOf } from './ladder.js'
import { type Backups, type Disk, roomAt, type Site } from './site.js'
import { heard, highest, sizeClasses } from './talk.js'
import { copyOf, largestFirst, shed, withdraw } from './transfer.js'

/** Places `demand` of each split backup, which is known to fit, and returns this node's shares. */
export function* spread(site: Site, backups: Backups, demand: number, disk: Disk): Rounds<number[]> {
  const levels = yield* findLevels(site, backups, demand, disk)
  if (site.fresh) return yield* placeAnew(site, backups, demand, levels)
  return yield* keepPlaced(site, backups, demand, disk, total(levels.pinned.held) + levels.most)
}

function* placeAnew(site: Site, backups: Backups, demand: number, levels: Levels): Rounds<number[]> {
  const { pinned, open, least, most } = levels
  const matching = emptyMatching({ links: site.disks })
  const bounds = {
    demand: demand - total(pinned.shares),
    edgeCapacity: (port: number): number => (open.shares[port] ? backups.size : 0),
    // Where single units count, nobody takes its last one before all have the others.
    capacity: most - least > 1 ? most : least,
  }
  // Large backups take whole holders, and small ones the gaps, so that each has few holders.
  for (const mine of (yield* sizeClasses(bounds.demand > 0 ? backups.size : 0, site.census)).reverse()) {
    yield* augment(site, matching, { ...bounds, demand: mine ? bounds.demand : 0, maxLength: 1 })
  }
  yield* augment(site, matching, { ...bounds, maxLength: Infinity })
  yield* augment(site, matching, { ...bounds, capacity: most, maxLength: Infinity })
  return matching.shares.map((share, port) => share + pinned.shares[port])
}

/**
 * Sheds what lies above the ceiling, and finds room for that and for what is new. Bytes that stay where they
 * are cost nothing, so they take no part until nothing else helps.
 */
function* keepPlaced(
  site: Site,
  backups: Backups,
  demand: number,
  disk: Disk,
  level: number,
): Rounds<number[]> {
  const fill = level > 0 ? (disk.fixed + level) / disk.offer : 0
  const fullest = fillAt((yield* highest(rungOf(fill))) + 1)
  const ceiling = Math.max(level, roomAt(disk, fullest * (1 + site.tolerance)))
  const kept = copyOf(backups.placed)
  yield* withdraw(kept, demand)
  const overfull = total(kept.held) > ceiling
  yield* shed(kept, ceiling)

  const moving = emptyMatching({ links: site.disks })
  const add = (capacity: number, largestShare: (port: number) => number): Rounds<unknown> =>
    augment(site, moving, {
      demand: demand - total(kept.shares),
      edgeCapacity: (port) => largestShare(port) - kept.shares[port],
      capacity: capacity - total(kept.held),
      maxLength: Infinity,
    })
  const loosen = (end: keyof Matching, which: (port: number) => boolean): void => {
    for (const port of [...kept[end].keys()].filter(which)) {
      moving[end][port] += kept[end][port]
      kept[end][port] = 0
    }
  }
  const { size, sizes, usable, placed } = backups
  const upTo = (ratio: number): number => Math.min(ceiling, Math.max(level, roomAt(disk, ratio * fill)))
  const anywhere = (port: number): number => (usable[port] ? size : 0)

  // A backup grows on the holders that it has, and otherwise where the fill is least above the level.
  yield* add(upTo(1 + site.tolerance / 2), (port) => (placed.shares[port] > 0 ? size : 0))
  for (const ratio of [1, 1 + site.tolerance, 1.5, 3]) yield* add(upTo(ratio), anywhere)
  yield* add(ceiling, anywhere)

  // Where a holder had to shed, another owner can leave in place of the first at no further cost.
  const owners = overfull ? largestFirst(sizes) : []
  const news = yield { posts: owners.map((port) => ({ port, message: [] })) }
  const shedding = new Set(heard(news, 0, (port) => usable[port]).map(({ port }) => port))
  loosen('held', () => overfull)
  loosen('shares', (port) => shedding.has(port))
  yield* add(ceiling, (port) => (shedding.has(port) ? placed.shares[port] : anywhere(port)))

  loosen('held', () => true)
  loosen('shares', () => true)
  yield* add(ceiling, anywhere)
  return moving.shares
}
