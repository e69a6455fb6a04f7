import { total } from '../../matching/augment.js'
import { type Post, SILENCE } from '../../program.js'
import { Shelf } from './shelf.js'
import { Answer, PRICE_STEP, type Terms, UNAFFORDABLE } from './terms.js'

/** With few evictions, what it costs on top to evict all that a holder started with. */
const TOLL = 8 * PRICE_STEP

/** A holder in an auction. */
export class Auctioneer {
  private readonly sizes: readonly number[]
  private readonly held: number[]
  private readonly terms: Terms
  private readonly shelf: Shelf
  private readonly tolls: number[]
  /** By port, the last answer, and the number that came with it. */
  private readonly answers: number[]
  private readonly values: number[]
  private opened = false

  constructor(sizes: readonly number[], held: number[], terms: Terms) {
    this.sizes = sizes
    this.held = held
    this.terms = terms
    const load = total(held)
    this.tolls = held.map((size) =>
      size > 0 && terms.evictions === 'few' ? Math.floor((TOLL * size) / load) : 0,
    )
    this.shelf = new Shelf(
      held,
      terms.closed ? load : terms.capacity,
      (port) => PRICE_STEP + this.tolls[port],
    )
    this.answers = held.map((size) => (size > 0 ? Answer.HELD : Answer.FULL))
    this.values = held.map(() => 0)
  }

  get overfull(): boolean {
    return this.shelf.spare < 0
  }

  /** Decides on the bids, and tells each owner whose answer has changed. A bid for a seat held reprices it. */
  answer(bids: readonly Post[], mayShed: boolean): readonly Post[] {
    const { shelf, sizes, held, terms } = this
    if (terms.closed || (bids.length === 0 && this.opened && !this.overfull)) return SILENCE
    this.opened = true
    const priceOf = ({ port, message }: Post): number => Math.min(message[0], UNAFFORDABLE) + this.tolls[port]
    const newcomers = bids.filter(({ port }) => held[port] === 0)
    for (const bid of bids) if (held[bid.port] > 0) shelf.reprice(bid.port, priceOf(bid))
    if (mayShed && terms.evictions) shelf.makeRoom(0, UNAFFORDABLE - 1)
    newcomers.sort((a, b) => (terms.smallFirst ? 1 : -1) * (sizes[a.port] - sizes[b.port]))
    for (const bid of newcomers) {
      const size = sizes[bid.port]
      const most = Math.min(priceOf(bid), UNAFFORDABLE - 1)
      if (size <= shelf.spare || (terms.evictions && shelf.makeRoom(size, most)))
        shelf.add(bid.port, size, priceOf(bid))
    }
    return this.news()
  }

  private news(): Post[] {
    const { shelf, sizes, held, terms } = this
    const posts: Post[] = []
    const say = (port: number, answer: number, value: number): void => {
      if (answer === this.answers[port] && value === this.values[port]) return
      this.answers[port] = answer
      this.values[port] = value
      posts.push({ port, message: [answer, value] })
    }
    const room = Math.max(0, (terms.comfort ?? terms.capacity) - shelf.load)
    for (let port = 0; port < sizes.length; port++) {
      if (sizes[port] === 0) continue
      if (held[port] > 0) say(port, Answer.HELD, 0)
      else if (sizes[port] <= shelf.spare) say(port, Answer.OPEN, room)
      else {
        const price = terms.evictions ? shelf.quote(sizes[port]) : Infinity
        if (price < UNAFFORDABLE) say(port, Answer.PRICED, price)
        else say(port, Answer.FULL, 0)
      }
    }
    return posts
  }
}
