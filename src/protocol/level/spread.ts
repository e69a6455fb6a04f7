import { augment, emptyMatching, type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { findLevels, type Levels } from './find-levels.js'
import { fillAt, rungOf } from './ladder.js'
import { type Backups, type Disk, roomAt, type Site } from './site.js'
import { highest } from './talk.js'
import { wideRatio } from './tolerance.js'
import { copyOf, shed, withdraw } from './transfer.js'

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
    maxLength: Infinity,
  }
  // Where single units count, nobody takes its last one before all have the others.
  yield* augment(site, matching, { ...bounds, capacity: most - least > 1 ? most : least })
  yield* augment(site, matching, { ...bounds, capacity: most })
  return matching.shares.map((share, port) => share + pinned.shares[port])
}

/** Sheds what lies above each holder's ceiling, and finds room for that and for what is new. */
function* keepPlaced(
  site: Site,
  backups: Backups,
  demand: number,
  disk: Disk,
  level: number,
): Rounds<number[]> {
  const fill = level > 0 ? (disk.fixed + level) / disk.offer : 0
  const fullest = fillAt(yield* highest(rungOf(fill)))
  const upTo = (limit: number): number => Math.max(level, roomAt(disk, limit))
  const ratio = 1 + site.tolerance
  const ceiling = upTo(Math.min(fill * wideRatio(site), Math.max(fill, fullest) * ratio))

  const kept = copyOf(backups.placed)
  yield* withdraw(kept, demand)
  yield* shed(kept, ceiling)
  const added = emptyMatching({ links: site.disks })
  const add = (capacity: number, mayUse: (port: number) => boolean): Rounds<unknown> =>
    augment(site, added, {
      demand: demand - total(kept.shares),
      edgeCapacity: (port) => (mayUse(port) ? backups.size - kept.shares[port] : 0),
      capacity: capacity - total(kept.held),
      maxLength: Infinity,
    })
  const usable = (port: number): boolean => backups.usable[port]
  yield* add(upTo(fill * (1 + site.tolerance / 2)), (port) => backups.placed.shares[port] > 0)
  yield* add(level, usable)
  yield* add(ceiling, usable)

  const sum = (end: keyof Matching): number[] => kept[end].map((amount, port) => amount + added[end][port])
  const matching = { shares: sum('shares'), held: sum('held') }
  const edgeCapacity = (port: number): number => (usable(port) ? backups.size : 0)
  yield* augment(site, matching, { demand, edgeCapacity, capacity: ceiling, maxLength: Infinity })
  return matching.shares
}
