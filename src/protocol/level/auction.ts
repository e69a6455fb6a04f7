import { type Matching, total } from '../matching/augment.js'
import { Misconduct, type Post, type Rounds } from '../program.js'
import type { Random } from '../random.js'
import { Answer, Shelf, UNAFFORDABLE } from './shelf.js'
import type { Backups, Site } from './site.js'
import { heard, SILENCE } from './talk.js'
import { copyOf, restore } from './transfer.js'

export const K: Record<string, number> = {
  base: 4,
  root: 6,
  refresh: 2,
  toll: 4,
  pen: 1,
  noise: 1,
  every: 1000,
  s0: 0.16,
  div: 4,
  fit: 1,
}

export interface Terms {
  /** What this owner should have placed at the end. */
  readonly demand: number
  /** What this holder may have at the end. */
  readonly capacity: number
  /** What it would rather not go beyond, if less. */
  readonly comfort?: number
  /** The same on every node. Without it, copies only go where there is room. 'few' spares large ones. */
  readonly evictions?: 'few' | 'any'
  /** This holder keeps what it has, and takes no part. */
  readonly closed?: boolean
  readonly random: Random
}

const MISSING = 1
const WORSE = 2
const BETTER = 4
const HOPELESS = 8
/** What one eviction adds to a price. */
const STEP = 16

/**
 * Seats whole copies. An owner bids for the cheapest holder what its next choice would cost; a holder makes
 * room by evicting its cheapest copies, whose owners bid in turn. So prices rise where room is scarce, and
 * moves, swaps and longer chains all come about in the same way. A step takes two rounds.
 * True if all found a seat. If not, `matching` is left as it last was when no owner had lost by it.
 */
export function* auction(site: Site, backups: Backups, matching: Matching, terms: Terms): Rounds<boolean> {
  const { nodes } = site.census
  const steps = terms.evictions
    ? Math.ceil(Math.min(K.base + K.root * Math.sqrt(nodes), 3 * nodes, 200))
    : nodes + 2
  const holder = new Auctioneer(backups, matching.held, terms)
  const owner = new Bidder(backups, matching.shares, terms)
  let saved = copyOf(matching)
  let secured = total(matching.shares)
  let bids = SILENCE
  for (let step = 0; step < steps; step++) {
    const learning = !!terms.evictions && step < K.refresh
    owner.hear(heard(yield { posts: holder.answer(bids, !learning) }, 2, (port) => backups.usable[port]))
    const placed = total(matching.shares)
    // Towards the end, nobody starts a chain of evictions that would not come to rest in time.
    const mayEvict = placed < secured || step < steps / 2
    const posts = owner.bid(mayEvict, learning || (!!terms.evictions && step % K.every === 0))
    const worse = placed < secured || holder.overfull
    const hopeless = worse && (owner.stuck || (holder.overfull && !learning))
    const flags =
      (worse || placed < terms.demand ? MISSING : 0) |
      (worse ? WORSE : placed > secured ? BETTER : 0) |
      (hopeless ? HOPELESS : 0)
    const inbox = yield { posts, flags }
    bids = heard(inbox, 1, (port) => backups.sizes[port] > 0)
    if (!(inbox.flags & MISSING)) return true
    if ((inbox.flags & (WORSE | BETTER)) === BETTER) {
      saved = copyOf(matching)
      secured = placed
    }
    if (inbox.flags & HOPELESS || (inbox.quiet && !learning)) break
  }
  restore(matching, saved)
  return false
}

class Auctioneer {
  private readonly sizes: readonly number[]
  private readonly held: number[]
  private readonly terms: Terms
  private readonly shelf: Shelf
  private readonly tolls: number[]
  /** By port, the last answer and its number. */
  private readonly answers: number[]
  private readonly values: number[]
  private changed = true

  constructor({ sizes }: Backups, held: number[], terms: Terms) {
    this.sizes = sizes
    this.held = held
    this.terms = terms
    const load = total(held)
    this.tolls = held.map((size) =>
      terms.evictions === 'few' ? Math.floor((K.toll * STEP * size) / (load || 1)) : 0,
    )
    this.shelf = new Shelf(held, terms.closed ? load : terms.capacity, (port) => STEP + this.tolls[port])
    this.answers = held.map((size) => (size > 0 ? Answer.HELD : Answer.FULL))
    this.values = held.map(() => 0)
  }

  get overfull(): boolean {
    return this.shelf.spare < 0
  }

  /** Decides on the bids, and tells each owner whose answer has changed. */
  answer(bids: readonly Post[], mayShed: boolean): readonly Post[] {
    const { shelf, sizes, held, terms } = this
    if (terms.closed || (bids.length === 0 && !this.changed && !this.overfull)) return SILENCE
    this.changed = false
    const priceOf = ({ port, message }: Post): number => Math.min(message[0], UNAFFORDABLE) + this.tolls[port]
    const newcomers = bids.filter(({ port }) => held[port] === 0)
    for (const bid of bids) if (held[bid.port] > 0) shelf.reprice(bid.port, priceOf(bid))
    if (mayShed) shelf.makeRoom(0, UNAFFORDABLE - 1)
    for (const bid of newcomers.sort((a, b) => sizes[b.port] - sizes[a.port])) {
      const most = terms.evictions ? Math.min(priceOf(bid), UNAFFORDABLE - 1) : -1
      const size = sizes[bid.port]
      if (size <= shelf.spare || shelf.makeRoom(size, most)) shelf.add(bid.port, size, priceOf(bid))
    }
    const posts: Post[] = []
    const comfortable = Math.max(0, (terms.comfort ?? terms.capacity) - shelf.load)
    for (let port = 0; port < sizes.length; port++) {
      if (sizes[port] === 0) continue
      let answer: number = Answer.HELD
      let value = 0
      if (held[port] === 0) {
        const price = sizes[port] <= shelf.spare ? 0 : terms.evictions ? shelf.quote(sizes[port]) : Infinity
        answer = price === 0 ? Answer.OPEN : price < UNAFFORDABLE ? Answer.PRICED : Answer.FULL
        value = price === 0 ? comfortable : price < UNAFFORDABLE ? price : 0
      }
      if (answer === this.answers[port] && value === this.values[port]) continue
      this.answers[port] = answer
      this.values[port] = value
      posts.push({ port, message: [answer, value] })
    }
    return posts
  }
}

class Bidder {
  /** It lacks more copies than it has holders to ask. */
  stuck = false
  private readonly size: number
  private readonly shares: number[]
  private readonly terms: Terms
  /** By port; Infinity where there is no seat to be had. */
  private readonly prices: number[]
  private readonly spares: number[]
  private readonly homes: readonly number[]
  private asked: number[] = []
  private evictions = 0
  private lastBid = STEP

  constructor({ size }: Backups, shares: number[], terms: Terms) {
    this.size = size
    this.shares = shares
    this.terms = terms
    this.prices = shares.map(() => Infinity)
    this.spares = shares.map(() => 0)
    this.homes = [...shares]
  }

  hear(answers: readonly Post[]): void {
    for (const { port, message } of answers) {
      const [answer, value] = message
      if (answer > Answer.HELD || (answer === Answer.HELD && !this.asked.includes(port)))
        throw new Misconduct(port, 'answered a bid that was not made')
      if (this.shares[port] > 0) this.evictions++
      this.shares[port] = answer === Answer.HELD ? this.size : 0
      this.prices[port] = answer === Answer.OPEN ? 0 : answer === Answer.PRICED ? value + 1 : Infinity
      this.spares[port] = answer === Answer.OPEN ? value : 0
    }
  }

  /** Asks for its missing copies, and tells the holders that it has what evicting it would cost. */
  bid(mayEvict: boolean, tellPrice: boolean): readonly Post[] {
    const { shares, prices, size, terms } = this
    const missing = size && Math.floor((terms.demand - total(shares)) / size)
    this.asked = []
    if (size === 0 || (missing <= 0 && !tellPrice)) return SILENCE
    const choices: { port: number; rank: number }[] = []
    for (let port = 0; port < prices.length; port++) {
      if (prices[port] < Infinity) choices.push({ port, rank: this.rank(port) })
    }
    choices.sort((a, b) => a.rank - b.rank)
    this.stuck = choices.length === 0 && missing > 0
    this.asked = choices
      .slice(0, missing)
      .map(({ port }) => port)
      .filter((port) => mayEvict || prices[port] === 0)
    if (this.asked.length === 0 && !tellPrice) return SILENCE
    const fallback = choices.length > missing ? prices[choices[missing].port] : UNAFFORDABLE
    const dearest = Math.max(0, ...this.asked.map((port) => prices[port]))
    const price = Math.min(
      UNAFFORDABLE,
      Math.max(fallback, dearest) + Math.floor(STEP * (1 + K.pen * this.evictions)),
    )
    const posts = this.asked.map((port) => ({ port, message: [price] }))
    if (terms.evictions && price !== this.lastBid) {
      for (const [port, share] of shares.entries()) if (share > 0) posts.push({ port, message: [price] })
    }
    this.lastBid = price
    return posts
  }

  /** The lowest is asked first. Chance keeps owners that see the same prices from all asking one holder. */
  private rank(port: number): number {
    const chance = this.terms.random()
    if (this.prices[port] > 0) return this.prices[port] + K.noise * chance * STEP
    if (this.homes[port] > 0 && this.terms.evictions === 'few') return -Infinity
    const spare = this.spares[port]
    if (spare < this.size) return chance
    if (K.fit === 2 && this.terms.evictions) return -(1 + chance) / spare
    return (-spare * chance) / (1 - chance)
  }
}
