import { total } from '../matching/augment.js'
import { type Groups, groupsBeside } from '../matching/grouped-client.js'
import { type Machine, type Rounds, SILENCE, type View } from '../program.js'
import type { Ground } from './ground.js'
import { type Placed, place } from './place.js'
import { type Disk, diskOf, UNLIMITED } from './scene.js'
import { heard, postsOf } from './talk.js'
import { sumOf } from './transfer.js'

const LEAST_WEIGHT = 0.01

/** The rules of one attempt, for one node. */
export interface Rules {
  /** The load up to which this holder takes more. */
  readonly takeUpTo: number
  /** The load above which it sheds, and the load that it then sheds down to. */
  readonly shedAbove: number
  readonly shedTo: number
  readonly sites?: Groups
  /** A copy that finds no room otherwise may break the rule for sites. The same on every node. */
  readonly anySite?: boolean
}

/** A copy is kept up to date only while two machines are online together, so an offer weighs as its uptime squared. */
export function weightedOffer(offer: number, uptime = 1): number {
  return Math.ceil(offer * Math.max(LEAST_WEIGHT, uptime * uptime))
}

/** How much of its room a holder can give before it has this part of its offer. */
export function roomUpTo(self: Machine, part: number): number {
  return Math.max(0, Math.min(diskOf(self).room, Math.floor(part * self.offer) - self.fixedLoad))
}

/**
 * Places what `shares` lack. Shares in reserved room stay where they are, and count as their holder's fixed load. A
 * holder that sheds takes no newcomer, and every other takes only what fits in its free room, so the result can be
 * carried out at once. An unlimited holder never fills up, so there all shares may move for the sake of balance.
 */
export function* attempt(
  view: View,
  ground: Ground,
  shares: readonly number[],
  rules: Rules,
): Rounds<Placed> {
  const { self, links } = view
  const reservedOf = (amounts: readonly number[]): number[] =>
    amounts.map((amount, port) => Math.min(amount, ground.reserved[port]))
  const claimed = links.map(() => 0)
  for (const { port, message } of heard(yield { posts: postsOf(reservedOf(shares)) }, 1, () => true))
    claimed[port] = Math.min(message[0], ground.reservedHere[port])

  const unlimited = self.offer === Infinity
  const sheds = !unlimited && total(claimed) > rules.shedAbove
  const news = yield {
    posts: sheds || unlimited ? links.map((_, port) => ({ port, message: [+sheds] })) : SILENCE,
  }
  const staying = { shares: reservedOf(shares), held: sheds || unlimited ? links.map(() => 0) : claimed }
  const most = staying.shares.map((share) => self.size - share)
  for (const { port, message } of heard(news, 1, () => true)) {
    most[port] = message[0] > 0 ? staying.shares[port] : self.size
    staying.shares[port] = 0
  }

  const parked = self.parked + total(staying.shares)
  const settled = total(staying.shares) >= ground.demand
  const placed = yield* place(
    view,
    {
      ...self,
      size: settled ? 0 : self.size,
      parked,
      disk: sheds ? shedding(rules) : taking(self, ground, total(staying.held), rules),
      placed: shares.map((share, port) => share - staying.shares[port]),
      staying: staying.shares,
      most,
      mostHeld: (port, size) =>
        sheds ? Math.min(size, claimed[port]) : Math.max(0, size - staying.held[port]),
      sites: groupsBeside(rules.sites, staying.shares),
    },
    rules.anySite,
  )
  return { ...sumOf(placed, staying), tight: placed.tight }
}

/** It passes for nearly empty, so that balance takes nothing off it that still fits. */
function shedding({ shedTo }: Rules): Disk {
  return { offer: UNLIMITED, fixed: 0, room: shedTo }
}

function taking(self: Machine, { free }: Ground, load: number, { takeUpTo }: Rules): Disk {
  const { offer, fixed } = diskOf(self)
  return {
    offer: weightedOffer(offer, self.uptime),
    fixed: Math.min(fixed + load, Number.MAX_SAFE_INTEGER),
    room: Math.max(0, Math.min(free, takeUpTo - load)),
  }
}
