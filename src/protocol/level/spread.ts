import { augment, emptyMatching, type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { findLevels, type Levels } from './find-levels.js'
import { fillAt, rungOf } from './ladder.js'
import { type Backups, type Disk, edgesOf, roomAt, type Scene } from './scene.js'
import { heard, highest, sizeClasses } from './talk.js'
import { copyOf, largestFirst, shed, sumOf, withdraw } from './transfer.js'

/** Places `demand` of each split backup, which is known to fit, and returns the matching. */
export function* spread(scene: Scene, backups: Backups, demand: number, disk: Disk): Rounds<Matching> {
  const levels = yield* findLevels(scene, backups, demand, disk)
  if (scene.fresh) return yield* placeAnew(scene, backups, demand, levels)
  return yield* keepPlaced(scene, backups, demand, disk, total(levels.pinned.held) + levels.most)
}

function* placeAnew(scene: Scene, backups: Backups, demand: number, levels: Levels): Rounds<Matching> {
  const { pinned, open, groups, least, most } = levels
  const matching = emptyMatching({ links: scene.disks })
  const bounds = {
    demand: demand - total(pinned.shares),
    edgeCapacity: (port: number): number => (open.shares[port] ? backups.most[port] : 0),
    groups,
    // Where single units count, nobody takes its last one before all have the others.
    capacity: most - least > 1 ? most : least,
  }
  // Large backups take whole holders, and small ones the gaps, so that each has few holders.
  for (const { mine } of (yield* sizeClasses(bounds.demand > 0 ? backups.size : 0, scene.census)).reverse()) {
    yield* augment(scene, matching, { ...bounds, demand: mine ? bounds.demand : 0, maxLength: 1 })
  }
  yield* augment(scene, matching, { ...bounds, maxLength: Infinity })
  yield* augment(scene, matching, { ...bounds, capacity: most, maxLength: Infinity })
  return sumOf(matching, pinned)
}

/**
 * Sheds what lies above the ceiling, and finds room for that and for what is new. Bytes that stay where they
 * are cost nothing, so they take no part until nothing else helps.
 */
function* keepPlaced(
  scene: Scene,
  backups: Backups,
  demand: number,
  disk: Disk,
  level: number,
): Rounds<Matching> {
  const fill = level > 0 ? (disk.fixed + level) / disk.offer : 0
  const fullest = fillAt((yield* highest(rungOf(fill))) + 1)
  const ceiling = Math.max(level, roomAt(disk, fullest * (1 + scene.tolerance)))
  const kept = copyOf(backups.placed)
  yield* withdraw(kept, demand)
  const overfull = total(kept.held) > ceiling
  yield* shed(kept, ceiling)

  const moving = emptyMatching({ links: scene.disks })
  const add = (capacity: number, largestShare: (port: number) => number): Rounds<unknown> =>
    augment(scene, moving, {
      demand: demand - total(kept.shares),
      ...edgesOf(backups, kept.shares),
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
  const { most, familiar, sizes, usable, placed } = backups
  const upTo = (ratio: number): number => Math.min(ceiling, Math.max(level, roomAt(disk, ratio * fill)))
  const anywhere = (port: number): number => most[port]

  // A backup grows on the holders that it has, and otherwise where the fill is least above the level.
  yield* add(upTo(1 + scene.tolerance / 2), (port) => (familiar[port] ? most[port] : 0))
  for (const ratio of [1, 1 + scene.tolerance, 1.5, 3]) yield* add(upTo(ratio), anywhere)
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
  return moving
}
