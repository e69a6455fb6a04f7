import { total } from '../../matching/augment.js'
import type { Groups } from '../../matching/grouped-client.js'
import { Misconduct, type Post, SILENCE } from '../../program.js'
import { filledUp, mayGo } from '../site-rule.js'
import { Answer, PRICE_STEP, type Terms, UNAFFORDABLE } from './terms.js'

/** An owner in an auction. */
export class Bidder {
  /** It lacks a copy, and has no holder to ask. */
  stuck = false
  private readonly size: number
  private readonly shares: number[]
  private readonly started: readonly number[]
  private readonly terms: Terms
  private readonly sites?: Groups
  /** By port: 0 where there is room, and Infinity where there is no seat to be had. */
  private readonly prices: number[]
  private readonly rooms: number[]
  private asked: number[] = []
  /** Without evictions a holder's answer is final, so one that only promises room cannot hold an owner up. */
  private readonly tried = new Set<number>()
  private evictions = 0
  private lastBid = PRICE_STEP

  constructor(size: number, shares: number[], terms: Terms, sites?: Groups) {
    this.sites = sites
    this.size = size
    this.shares = shares
    this.started = [...shares]
    this.terms = terms
    this.prices = shares.map(() => Infinity)
    this.rooms = shares.map(() => 0)
  }

  hear(answers: readonly Post[]): void {
    for (const { port, message } of answers) {
      const [answer, value] = message
      if (answer > Answer.HELD || (answer === Answer.HELD && !this.asked.includes(port)))
        throw new Misconduct(port, 'answered a bid that was not made')
      if (this.shares[port] > 0) {
        if (!this.terms.evictions) throw new Misconduct(port, 'evicted a copy out of turn')
        this.evictions++
      }
      this.shares[port] = answer === Answer.HELD ? this.size : 0
      this.prices[port] = answer === Answer.OPEN ? 0 : answer === Answer.PRICED ? value : Infinity
      this.rooms[port] = value
    }
  }

  /** Asks for its missing copies, and tells the holders that it has what evicting it would cost. */
  bid(mayEvict: boolean, tellPrice: boolean): readonly Post[] {
    const { shares, prices, size, terms } = this
    const missing = size && Math.floor((terms.demand - total(shares)) / size)
    this.asked = []
    if (size === 0 || (missing <= 0 && !tellPrice)) return SILENCE
    const choices = this.choices()
    this.stuck = choices.length === 0 && missing > 0
    const wished = filledUp(
      shares,
      shares.map(() => size),
      choices,
      total(shares) + missing * size,
      this.sites,
    )
    const best = choices.filter((port) => wished[port] > 0)
    this.asked = best.filter((port) => mayEvict || prices[port] === 0)
    if (this.asked.length === 0 && !tellPrice) return SILENCE
    if (!terms.evictions) for (const port of this.asked) this.tried.add(port)

    // An owner that was evicted before bids more, so that the same few do not push each other round.
    const next = prices[choices.find((port) => wished[port] === 0) ?? -1] ?? UNAFFORDABLE
    const worth = this.asked.reduce((most, port) => Math.max(most, prices[port]), next)
    const message = [Math.min(UNAFFORDABLE, worth + PRICE_STEP * (1 + this.evictions))]
    const posts = this.asked.map((port) => ({ port, message }))
    if (terms.evictions && message[0] !== this.lastBid) {
      for (const [port, share] of shares.entries()) if (share > 0) posts.push({ port, message })
    }
    this.lastBid = message[0]
    return posts
  }

  /** The best first. Chance keeps owners that see the same prices from all asking the same holder. */
  private choices(): number[] {
    // With no copy missing, it looks where one could go that is evicted.
    const allowed =
      total(this.shares) < this.terms.demand ? mayGo(this.sites, this.shares, this.size) : () => true
    const ports = [...this.prices.keys()].filter(
      (port) => this.prices[port] < Infinity && !this.tried.has(port) && allowed(port),
    )
    const ranks = this.prices.map(() => 0)
    for (const port of ports) {
      const chance = this.terms.random()
      const room = this.rooms[port]
      if (this.prices[port] > 0) ranks[port] = this.prices[port] + 2 * PRICE_STEP * chance
      else if (this.started[port] > 0 && this.terms.evictions === 'few') ranks[port] = -Number.MAX_VALUE
      else ranks[port] = room < this.size ? chance : (-room * chance) / (1 - chance)
    }
    return ports.sort((a, b) => ranks[a] - ranks[b])
  }
}
