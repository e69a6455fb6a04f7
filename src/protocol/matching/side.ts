import { Misconduct } from '../program.js'
import { type Random, shuffled } from '../random.js'

/** What one end of an edge tells the other. A search is `SEARCH` plus the edges that its path has so far. */
const OFFER = 0
const REFUSE = 1
const SEARCH = 2

/** The two roles differ only in these. */
export interface Role {
  /** By port, the matching on this role's edges. Changed in place. */
  readonly amounts: number[]
  /** What passing on an offer does to an edge: a server takes more (1), a client gives some up (-1). */
  readonly sign: 1 | -1
  /** How much a path that leaves by this port can carry. */
  residual(port: number): number
  send(port: number, word: number, amount: number): void
}

/**
 * A node's client or server during one phase, which is one blocking flow of Dinic's algorithm.
 * A search spreads from the clients that want more. Room flows back along it from the servers that have
 * some, as offers, and an offer that meets no want is refused back the way it came.
 */
export class Side {
  /** Edges from the nearest client that wants more; -1 until the search arrives. */
  depth = -1
  /** What a client at depth 0 still wants. */
  want = 0
  private readonly role: Role
  private readonly random: Random
  /** Room that is neither passed on nor refused yet. */
  private room = 0
  /** By port, how much more a neighbour one edge nearer to the start may be offered. */
  private readonly parents = new Map<number, number>()
  private readonly offered = new Map<number, number>()
  private order: number[] = []
  /** By port, how much more a neighbour that this side searched may offer. */
  private readonly children = new Map<number, number>()
  /** Offers taken and not refused, latest last. */
  private readonly taken: { port: number; amount: number }[] = []
  private settledOffers = 0
  private searching = false
  private blocked = false

  constructor(role: Role, random: Random) {
    this.role = role
    this.random = random
  }

  start(want: number): void {
    this.depth = 0
    this.want = want
    this.search(want)
  }

  hear(port: number, word: number, amount: number): void {
    if (word === OFFER) this.hearOffer(port, amount)
    else if (word === REFUSE) this.hearRefusal(port, amount)
    else if (this.depth < 0 || this.searching) {
      if (amount === 0 || (this.role.sign < 0 && amount > this.role.amounts[port]))
        throw new Misconduct(port, 'searched an edge that cannot carry so much')
      this.depth = Math.max(this.depth, word - SEARCH + 1)
      this.searching = true
      this.parents.set(port, amount)
    }
  }

  /** Answers all that was heard this round. `spare` is the room of a server, and 0 for a client. */
  act(spare: number, maxLength: number): void {
    if (this.searching) {
      this.searching = false
      // The last is offered first. Edges in use come before new ones, so that a client has few servers.
      const { amounts } = this.role
      const ports = shuffled([...this.parents.keys()], this.random)
      const favoured = (port: number): boolean => amounts[port] > 0
      this.order = [...ports.filter((port) => !favoured(port)), ...ports.filter(favoured)]
      this.room = spare
      let wanted = 0
      for (const amount of this.parents.values()) wanted += amount
      if (spare === 0 && this.depth < maxLength) this.search(wanted)
    }
    if (this.depth === 0) {
      const used = Math.min(this.want, this.room)
      this.want -= used
      this.room -= used
      if (this.want === 0) this.refuse()
    } else if (this.room > 0) {
      this.offer()
      if (this.room > 0) this.refuse()
    }
  }

  private search(wanted: number): void {
    for (let port = 0; port < this.role.amounts.length; port++) {
      const amount = Math.min(wanted, this.role.residual(port))
      if (amount <= 0 || this.parents.has(port)) continue
      this.children.set(port, amount)
      this.role.send(port, SEARCH + this.depth, amount)
    }
  }

  private hearOffer(port: number, amount: number): void {
    const allowed = this.children.get(port) ?? 0
    if (amount === 0 || amount > allowed) throw new Misconduct(port, 'offered more than was asked for')
    this.children.set(port, allowed - amount)
    this.role.amounts[port] -= this.role.sign * amount
    this.room += amount
    this.taken.push({ port, amount })
  }

  private hearRefusal(port: number, amount: number): void {
    const offered = this.offered.get(port) ?? 0
    if (amount > offered) throw new Misconduct(port, 'refused more than was offered')
    this.parents.delete(port)
    if (amount === 0) return
    this.offered.set(port, offered - amount)
    this.role.amounts[port] -= this.role.sign * amount
    this.room += amount
  }

  private offer(): void {
    while (this.room > 0 && this.order.length > 0) {
      const port = this.order[this.order.length - 1]
      const allowed = this.parents.get(port) ?? 0
      const amount = Math.min(allowed, this.room)
      if (amount === allowed) this.order.pop()
      if (amount === 0) continue
      this.parents.set(port, allowed - amount)
      this.offered.set(port, (this.offered.get(port) ?? 0) + amount)
      this.role.amounts[port] += this.role.sign * amount
      this.room -= amount
      this.role.send(port, OFFER, amount)
    }
  }

  /** Gives back the latest offers, the smallest of a round first, and tells every child once to stop. */
  private refuse(): void {
    const { taken } = this
    taken.push(...shuffled(taken.splice(this.settledOffers), this.random).sort((a, b) => b.amount - a.amount))
    const refused = new Map<number, number>()
    if (!this.blocked) for (const [port, allowed] of this.children) if (allowed > 0) refused.set(port, 0)
    this.blocked = true
    while (this.room > 0 && taken.length > 0) {
      const offer = taken[taken.length - 1]
      const amount = Math.min(offer.amount, this.room)
      offer.amount -= amount
      if (offer.amount === 0) taken.pop()
      this.room -= amount
      this.role.amounts[offer.port] += this.role.sign * amount
      refused.set(offer.port, (refused.get(offer.port) ?? 0) + amount)
    }
    this.settledOffers = taken.length
    for (const [port, amount] of refused) this.role.send(port, REFUSE, amount)
  }
}
