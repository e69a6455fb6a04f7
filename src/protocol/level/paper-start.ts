import { removeShortPaths } from '../client.js'
import { emptyMatching, total } from '../matching/augment.js'
import { sideBySide } from '../matching/side-by-side.js'
import type { Rounds } from '../program.js'
import { fillAt, rungOf } from './ladder.js'
import { type Backups, type Disk, demandOf, type Scene } from './scene.js'
import { filledUp } from './site-rule.js'
import { highest, poll, sizeClasses } from './talk.js'
import { largestFirst } from './transfer.js'

/** Among honest nodes n doublings' worth of fill is enough, and no circle has so many. */
const MAX_DOUBLINGS = 40

/**
 * The appendix's algorithm (Theorem 7), with the paper's B as a fill. Returns the shares that this owner chose.
 *
 * At a fill F, a holder has room for so many backups of a class as would fit if all were of its smallest size, and
 * offers twice as many seats. By Lemma A.3 every owner is seated once F reaches the optimum. F starts at a lower
 * bound and doubles, so it ends below twice the optimum, and a class fills no holder to more than 8 times that.
 */
export function* paperStart(scene: Scene, backups: Backups, disk: Disk): Rounds<number[]> {
  const { size, usable, sizes, sites } = backups
  const demand = demandOf(backups, backups.copies)
  const copies = size && Math.floor(demand / size)
  const classes = yield* sizeClasses(copies && size, scene.census)
  const least = fillAt(yield* highest(rungOf(leastFill(scene, backups, copies))))
  const matchings = classes.map(() => emptyMatching({ links: sizes }))
  const own = matchings[classes.findIndex(({ mine }) => mine)] ?? emptyMatching({ links: sizes })
  const view = { ...scene, self: disk }
  let open = [...classes.keys()]
  for (let doubling = 0; doubling < MAX_DOUBLINGS && open.length > 0; doubling++) {
    const room = Math.max(0, least * 2 ** doubling * disk.offer - disk.fixed)
    yield* sideBySide(
      open.map((at) =>
        removeShortPaths(view, matchings[at], {
          client: classes[at].mine ? copies : 0,
          server: Math.min(sizes.length, 2 * Math.floor(room / (classes[at].most / 2))),
          copiesOfClient: 1,
          usable: (port) => usable[port],
        }),
      ),
    )
    const unseated = yield* poll(total(own.shares) < copies ? 1 << matchings.indexOf(own) : 0)
    open = open.filter((at) => unseated & (1 << at))
  }
  const chosen = own.shares.map((seats) => seats * size)
  return filledUp([], chosen, largestFirst(chosen), demand, sites)
}

/** A fill that some holder has in every placement, on account of this owner's copies alone. */
export function leastFill({ disks }: Scene, { size, usable }: Backups, copies: number): number {
  const alone = disks.filter((_, port) => usable[port]).map(({ fixed, offer }) => (fixed + size) / offer)
  return alone.sort((a, b) => a - b)[copies - 1] ?? 0
}
