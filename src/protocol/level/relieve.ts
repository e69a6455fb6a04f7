import { EASED, FILLING } from '../filling.js'
import { total } from '../matching/augment.js'
import type { Machine, Post, Rounds, View } from '../program.js'
import { attempt, roomUpTo } from './attempt.js'
import type { Ground } from './ground.js'
import { diskOf } from './scene.js'
import { filledUp, widened } from './site-rule.js'
import { anywhere, heard } from './talk.js'
import { largestFirst } from './transfer.js'

/**
 * Moves shipped bytes off holders that are filling up, and off those whose room an owner needs for a missing copy.
 * What finds no better place stays. That owner gets its copy in a later run, when the room has come free.
 */
export function* relieve(
  view: View,
  ground: Ground,
  shares: readonly number[],
  load: number,
): Rounds<readonly number[]> {
  const { self } = view
  const most = yield* askForRoom(view, shares, load)
  const takeUpTo = Math.min(most, roomUpTo(self, EASED))
  const shedTo = load > roomUpTo(self, FILLING) ? takeUpTo : most
  if (!(yield* anywhere(load > shedTo))) return shares
  const [sites, demand] = [widened(ground.sites, shares), total(shares)]
  const replicas = self.size && Math.floor((demand + self.parked) / self.size)
  const rules = { takeUpTo, shedAbove: shedTo, shedTo, sites }
  const moved = yield* attempt({ ...view, self: { ...self, replicas } }, { ...ground, demand }, shares, rules)
  return filledUp(moved.shares, shares, largestFirst(shares), demand, sites)
}

export function isShort({ size, replicas, parked }: Machine, shares: readonly number[]): boolean {
  return total(shares) + parked < replicas * size
}

/** Two rounds. Returns the load that this holder may keep, if the most modest owner that asks is to have room. */
function* askForRoom({ self, links }: View, shares: readonly number[], load: number): Rounds<number> {
  // Released bytes go in time, so they do not count here.
  const { room } = diskOf({ ...self, limit: self.offer })
  const offers = yield {
    posts: links.map((_, port) => ({ port, message: [Math.max(0, room - load), room] })),
  }
  const request = isShort(self, shares)
    ? requestOf(
        self,
        shares,
        heard(offers, 2, () => true),
      )
    : undefined
  const requests = heard(yield { posts: request ? [request] : [] }, 1, () => true)
  const least = requests.reduce((least, { message }) => Math.min(least, message[0]), Infinity)
  return Math.min(diskOf(self).room, least <= room ? room - least : room)
}

/** The one holder that must shed least for another copy to fit, and the room that it must then have. */
function requestOf(
  { size, split }: Machine,
  shares: readonly number[],
  offers: readonly Post[],
): Post | undefined {
  const use = (port: number, room: number): number =>
    split ? Math.min(size - shares[port], room) : room >= size ? size - shares[port] : 0
  const lack = size - total(offers.map(({ port, message: [spare] }) => use(port, spare)))
  if (lack <= 0) return undefined
  const [best] = offers
    .map(({ port, message: [spare, room] }) => ({ port, spare, room, needed: split ? spare + lack : size }))
    .filter(({ port, needed, room }) => shares[port] + needed <= Math.min(size, room))
    .sort((a, b) => a.needed - a.spare - (b.needed - b.spare) || b.room - a.room)
  return best && { port: best.port, message: [best.needed] }
}
