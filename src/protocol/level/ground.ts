import { total } from '../matching/augment.js'
import type { Groups } from '../matching/grouped-client.js'
import { Misconduct, type Post, type Rounds, type View } from '../program.js'
import { diskOf, reachOf } from './scene.js'
import { filledUp, siteRule } from './site-rule.js'
import { heard } from './talk.js'
import { largestFirst } from './transfer.js'

/**
 * What a plan has to be built on. A copy that leaves a holder is released last, and then stays for `deleteAfter`, so
 * its room is of use to its own owner alone. That room is *reserved*, and all that is new must fit in the *free* rest.
 */
export interface Ground {
  /** As a holder: by port, what is reserved for that neighbour. */
  readonly reservedHere: readonly number[]
  readonly free: number
  /** As an owner: by port, the largest share that its reserved room there allows. */
  readonly reserved: readonly number[]
  /** By port, the largest share that it could have if nobody else wanted room. */
  readonly possible: readonly number[]
  /** By port, from 0 to 1. */
  readonly uptimes: readonly number[]
  /** What it keeps of its present shares, as far as room goes. */
  readonly kept: readonly number[]
  /** What it would place if nobody else wanted room. */
  readonly demand: number
  /** The rule for sites, if its neighbours' room would let it keep that. */
  readonly sites?: Groups
}

const PERCENT = 100

/** Two rounds. Owners name their present shares, and holders reserve those, the ones that have grown least first. */
export function* survey(view: View, placed: readonly number[]): Rounds<Ground> {
  const { self, links } = view
  const { size, split, parked, replicas } = self
  const present = placed.map((share) => (split ? Math.min(share, size) : Math.sign(share) * size))
  const [order, asked] = [largestFirst(placed), replicas * size - parked]
  // Shares that keep the rule for sites are best, but one that breaks it stays if nothing else finds room.
  const ruled = filledUp([], present, order, asked, siteRule(view, replicas))
  const wished = filledUp([], present, order, asked).map((share, port) => Math.max(share, ruled[port]))
  const posts = links.flatMap(({ useful }, port) =>
    wished[port] > 0 || useful !== undefined
      ? [{ port, message: [wished[port], useful ?? Number.MAX_SAFE_INTEGER] }]
      : [],
  )
  const { reservedHere, free } = reserve(
    view,
    heard(yield { posts }, 2, () => true),
  )
  const uptime = Math.round(PERCENT * (self.uptime ?? 1))
  const inbox = yield {
    posts: reservedHere.map((amount, port) => ({ port, message: [amount, free, uptime] })),
  }

  const answers = heard(inbox, 3, () => true)
  const silent = links.findIndex((_, port) => answers[port]?.port !== port)
  if (silent >= 0) throw new Misconduct(silent, 'said nothing of its room')
  const shareIn = (room: number): number => (room >= size ? size : split ? room : 0)
  const reserved = answers.map(({ message }) => shareIn(message[0]))
  const possible = answers.map(({ message }) => shareIn(message[0] + message[1]))
  const copies = size && Math.min(replicas, Math.floor((parked + total(possible)) / size))
  const demand = Math.max(0, copies * size - parked)
  const sites = siteRule(view, copies)
  return {
    reservedHere,
    free,
    reserved,
    possible,
    uptimes: answers.map(({ message }) => Math.min(1, message[2] / PERCENT)),
    kept: wished.map((share, port) => Math.min(share, reserved[port])),
    demand,
    sites: demand > 0 && reachOf(possible, sites) >= demand ? sites : undefined,
  }
}

/** A holder's side. Each wish has a share, and how much of what lies here its owner can still use. */
function reserve({ self, links }: View, wishes: readonly Post[]): Pick<Ground, 'reservedHere' | 'free'> {
  const { room } = diskOf(self)
  const isLimited = self.offer < Infinity
  const reservedHere = links.map(({ stored = 0 }) => stored)
  const taken = isLimited ? total(reservedHere) : 0
  const shares = links.map(() => 0)
  for (const { port, message } of wishes) {
    shares[port] = message[0]
    reservedHere[port] = Math.min(reservedHere[port], message[1])
  }
  let free = Math.max(0, room - taken)
  const growths = wishes.map(({ port }) => ({ port, growth: shares[port] - reservedHere[port] }))
  for (const { port, growth } of growths.sort((a, b) => a.growth - b.growth)) {
    if (growth <= 0 || growth > free) continue
    reservedHere[port] += growth
    if (isLimited) free -= growth
  }
  // Over the limit, one owner's leftovers are no claim on room that another still uses.
  return {
    free,
    reservedHere:
      taken > room ? reservedHere.map((amount, port) => Math.min(amount, shares[port])) : reservedHere,
  }
}
