import { type Message, Misconduct, type Post } from '../program.js'
import { type Random, shuffled } from '../random.js'

/** What one end of an edge tells the other. A search is `SEARCH` plus the edges that its path has so far. */
const OFFER = 0
const REFUSE = 1
const SEARCH = 2

interface Offer {
  readonly port: number
  amount: number
}

/**
 * A node's client or server during one phase, which is one blocking flow of Dinic's algorithm.
 * A search spreads from the clients that want more. Room flows back along it from the servers that have
 * some, as offers, and an offer that meets no want is refused back the way it came.
 */
export class Side {
  /** What a client at the start of the search still wants. */
  want = 0
  /** For a server: how many of its ports have a lower id than its own. See `offer`. */
  rank?: number
  /** To be sent this round. A message is twice the word, plus 1 if it is for the server, and an amount. */
  posts: Post[] = []
  /** Edges from the nearest client that wants more; -1 until the search arrives. */
  private depth = -1
  private readonly amounts: number[]
  private readonly edgeCapacity?: (port: number) => number
  private readonly uplink: number
  private isSource = false
  private readonly random: Random
  /** Room that is neither passed on nor refused yet. */
  private room = 0
  /** The ports from which the search came first. The last is the next to get an offer. */
  private parents: number[] = []
  /** How many of them may still be offered something. */
  private openParents = 0
  /** By port, how much more a parent may be offered; below 0, how much more a child may offer. */
  private readonly allowed: number[]
  /** By port, what a parent was offered and has not refused. */
  private offered?: number[]
  /** Offers taken and not refused, latest last. Those from `ranked` on are not in order yet. */
  private readonly taken: Offer[] = []
  private ranked = 0
  private overflow?: Offer[]
  private searching = false
  private blocked = false
  private lastMessage: Message = []

  /**
   * `amounts` is the matching by port, and is changed in place. Only a client has an `edgeCapacity`. A group of a
   * client's edges is a client too, but on its `uplink` it is the server.
   */
  constructor(amounts: number[], random: Random, edgeCapacity?: (port: number) => number, uplink = -1) {
    this.amounts = amounts
    this.random = random
    this.edgeCapacity = edgeCapacity
    this.uplink = uplink
    this.allowed = amounts.map(() => 0)
  }

  get reached(): boolean {
    return this.depth >= 0
  }

  start(want: number): void {
    this.depth = 0
    this.isSource = true
    this.want = want
    this.search(want)
  }

  /** `length` is what the edge adds to a path: 0 for one inside a node. */
  hear(port: number, word: number, amount: number, length = 1): void {
    if (word === OFFER) this.hearOffer(port, amount)
    else if (word === REFUSE) this.hearRefusal(port, amount)
    else if (this.depth < 0 || this.searching) {
      if (amount === 0 || (this.sign(port) < 0 && amount > this.amounts[port]))
        throw new Misconduct(port, 'searched an edge that cannot carry so much')
      this.depth = Math.max(this.depth, word - SEARCH + length)
      this.searching = true
      this.parents.push(port)
      this.openParents++
      this.allowed[port] = amount
    }
  }

  /** Answers all that was heard this round. `spare` is the room of a server, and 0 for a client. */
  act(spare: number, maxLength: number): void {
    if (this.searching) {
      this.searching = false
      this.room = spare
      let wanted = 0
      for (const port of this.parents) wanted += this.allowed[port]
      if (spare === 0 && this.depth < maxLength) this.search(wanted)
    }
    if (this.isSource) {
      const used = Math.min(this.want, this.room)
      this.want -= used
      this.room -= used
    } else if (this.room > 0) this.offer()
    const spent = this.depth >= 0 && this.want === 0 && this.openParents === 0
    if (spent && (this.room > 0 || this.overflow || !this.blocked)) this.refuse()
  }

  /** What an offer that this side makes does to the edge: a server takes more, a client gives some up. */
  private sign(port: number): 1 | -1 {
    return this.edgeCapacity && port !== this.uplink ? -1 : 1
  }

  private send(port: number, word: number, amount: number): void {
    const code = 2 * word + (this.edgeCapacity ? 1 : 0)
    if (this.lastMessage[0] !== code || this.lastMessage[1] !== amount) this.lastMessage = [code, amount]
    this.posts.push({ port, message: this.lastMessage })
  }

  private search(wanted: number): void {
    const { amounts, edgeCapacity, allowed } = this
    for (let port = 0; port < amounts.length; port++) {
      const asClient = edgeCapacity && port !== this.uplink
      const amount = Math.min(wanted, asClient ? edgeCapacity(port) - amounts[port] : amounts[port])
      if (amount <= 0 || allowed[port] > 0) continue
      allowed[port] = -amount
      this.send(port, SEARCH + this.depth, amount)
    }
  }

  private hearOffer(port: number, amount: number): void {
    if (amount === 0 || amount > -this.allowed[port])
      throw new Misconduct(port, 'offered more than was asked for')
    this.allowed[port] += amount
    // No side can use more than this, and a larger sum would not be exact.
    const countable = Math.min(amount, Number.MAX_SAFE_INTEGER - this.room)
    if (countable < amount) this.overflow = [...(this.overflow ?? []), { port, amount: amount - countable }]
    this.amounts[port] -= this.sign(port) * countable
    this.room += countable
    this.taken.push({ port, amount: countable })
  }

  private hearRefusal(port: number, amount: number): void {
    if (this.allowed[port] > 0) {
      this.allowed[port] = 0
      this.openParents--
    }
    if (amount === 0) return
    if (!this.offered || amount > this.offered[port])
      throw new Misconduct(port, 'refused more than was offered')
    this.offered[port] -= amount
    this.amounts[port] -= this.sign(port) * amount
    this.room += amount
  }

  private offer(): void {
    const { amounts, allowed } = this
    if (!this.offered) {
      this.offered = amounts.map(() => 0)
      // With a rank, a server turns first to the clients just before it in the order of ids. Where servers see the
      // same clients, or stand in that order, no two then turn to the same one.
      const { rank, parents } = this
      const turn = (port: number): number => (port - (rank ?? 0) + amounts.length) % amounts.length
      const order =
        rank === undefined ? shuffled(parents, this.random) : parents.sort((a, b) => turn(a) - turn(b))
      // A server fills the edges in use first, and a client empties its smallest, so that few are in use.
      this.parents = order.sort((a, b) => this.sign(a) * amounts[a] - this.sign(b) * amounts[b])
    }
    while (this.room > 0 && this.parents.length > 0) {
      const port = this.parents[this.parents.length - 1]
      const amount = Math.min(allowed[port], this.room)
      if (amount === allowed[port]) this.parents.pop()
      if (amount === 0) continue
      allowed[port] -= amount
      if (allowed[port] === 0) this.openParents--
      this.offered[port] += amount
      amounts[port] += this.sign(port) * amount
      this.room -= amount
      this.send(port, OFFER, amount)
    }
  }

  /** Gives back the latest offers, the smallest of them first, and tells every child once to stop. */
  private refuse(): void {
    const { taken, allowed } = this
    if (taken.length > this.ranked + 1) {
      const latest = shuffled(taken.splice(this.ranked), this.random).sort((a, b) => b.amount - a.amount)
      for (const offer of latest) taken.push(offer)
    }
    const refused = new Map(this.overflow?.map(({ port, amount }) => [port, amount]))
    this.overflow = undefined
    while (this.room > 0 && taken.length > 0) {
      const offer = taken[taken.length - 1]
      const amount = Math.min(offer.amount, this.room)
      offer.amount -= amount
      if (offer.amount === 0) taken.pop()
      this.room -= amount
      this.amounts[offer.port] += this.sign(offer.port) * amount
      refused.set(offer.port, (refused.get(offer.port) ?? 0) + amount)
    }
    this.ranked = taken.length
    for (const [port, amount] of refused) this.send(port, REFUSE, amount)
    if (this.blocked) return
    this.blocked = true
    for (let port = 0; port < allowed.length; port++) {
      if (allowed[port] < 0 && !refused.has(port)) this.send(port, REFUSE, 0)
    }
  }
}
