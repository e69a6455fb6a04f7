import { total } from '../matching/augment.js'
import { type Message, Misconduct, type Post } from '../program.js'
import type { Random } from '../random.js'
import { Amounts } from './amounts.js'
import { type Carrier, type Lot, type Offer, type Parent, weightsOf } from './carrier.js'
import { Tokens } from './tokens.js'

/** What one end of an edge tells the other. A count is `COUNT` plus the depth of its sender. */
export const TAKE = 0
const OFFER = 1
const COUNT = 2

/** Far above every honest logarithm. Cutting a liar's down to this keeps all sums exact. */
const MAX_SCORE = 2 ** 40

/** What stays the same for a vertex in every wave. */
export interface Role {
  readonly isClient: boolean
  /** The matching by port, which is changed in place. */
  readonly amounts: number[]
  /** The most on one edge. */
  readonly edgeCapacity: number
  /** Whether a count may be sent over the edge at a port. All edges by default. */
  readonly usable?: (port: number) => boolean
  /**
   * The edges of the longest path. A count travels as its log₂ times this, rounded, so that all the errors along a
   * path stay within a factor √2.
   */
  readonly longest: number
  readonly random: Random
}

/**
 * A node's client or server during one wave. Counts of paths spread from the clients that want more, offers of room
 * walk back along them, and what such a client takes retraces the way. Only a take changes the matching, so an
 * offer that gets nowhere needs no answer. Each message is checked against what this vertex itself has sent.
 */
export class Vertex {
  /** What a client at the start of the paths still wants. */
  want = 0
  /** Edges from the nearest client that wants more; -1 until a count arrives. */
  depth = -1
  private readonly role: Role
  private readonly reach: number
  private readonly parents: Parent[] = []
  private readonly carrier: Carrier
  private counting = false
  /** By port, how much more a child may offer. */
  private asked?: number[]
  /** By port, what a parent was offered and has not taken. */
  private offered?: number[]
  private offers?: Offer[]
  private taken?: Lot[]

  /** `reach` is the most edges of a path in this wave. */
  constructor(role: Role, reach: number) {
    this.role = role
    this.reach = reach
    this.carrier = new (role.edgeCapacity === 1 ? Tokens : Amounts)(this.parents, role.random)
  }

  start(want: number, posts: Post[]): void {
    this.depth = 0
    this.want = want
    this.sendCounts(Math.log2(want), want, posts)
  }

  hear(port: number, word: number, amount: number, score: number): void {
    if (amount === 0) throw new Misconduct(port, 'sent an amount of nothing')
    if (word === TAKE) this.hearTake(port, amount)
    else if (word === OFFER) this.hearOffer(port, amount, Math.min(score, MAX_SCORE))
    else this.hearCount(port, word - COUNT + 1, amount, Math.min(score, MAX_SCORE))
  }

  /** Answers all that was heard this round. `room` is what a server has free, and 0 for a client. */
  act(room: number, posts: Post[]): void {
    const { offers, taken, carrier } = this
    this.offers = undefined
    this.taken = undefined
    if (this.counting) {
      this.counting = false
      const wanted = total(this.parents.map(({ open }) => open)) - room
      if (wanted > 0 && this.depth < this.reach) {
        const { weights, logUnit } = weightsOf(this.parents)
        this.sendCounts(logUnit + Math.log2(total(weights)), wanted, posts)
      }
      if (room > 0) this.sendOffers(carrier.launch(room), posts)
    }
    if (offers && this.depth === 0) {
      const kept = carrier.keep(offers, this.want)
      for (const { amount } of kept) this.want -= amount
      this.sendTakes(kept, posts)
    } else if (offers) this.sendOffers(carrier.passOn(offers), posts)
    if (taken && this.asked) this.sendTakes(carrier.retrace(taken), posts)
  }

  private hearCount(port: number, depth: number, amount: number, score: number): void {
    const { isClient, amounts, edgeCapacity, longest } = this.role
    if (depth > this.reach || depth % 2 !== (isClient ? 0 : 1)) throw new Misconduct(port, 'searched too far')
    if (this.depth >= 0 && !this.counting) return
    if (amount > (isClient ? amounts[port] : edgeCapacity - amounts[port]))
      throw new Misconduct(port, 'searched an edge that cannot carry so much')
    this.depth = Math.max(this.depth, depth)
    this.counting = true
    this.parents.push({ port, logPaths: score / longest, open: amount })
  }

  private hearOffer(port: number, amount: number, rank: number): void {
    if (!this.asked || amount > this.asked[port])
      throw new Misconduct(port, 'offered more than was asked for')
    this.asked[port] -= amount
    this.offers ??= []
    this.offers.push({ port, amount, rank })
  }

  private hearTake(port: number, amount: number): void {
    if (!this.offered || amount > this.offered[port]) throw new Misconduct(port, 'took more than was offered')
    this.offered[port] -= amount
    this.role.amounts[port] += this.role.isClient ? -amount : amount
    this.taken ??= []
    this.taken.push({ port, amount })
  }

  /** An edge that can carry u more stands for u edges. `wanted` is the most that can pass this vertex. */
  private sendCounts(logPaths: number, wanted: number, posts: Post[]): void {
    const { isClient, amounts, edgeCapacity, usable, longest } = this.role
    const asked = amounts.map((amount) => (isClient ? edgeCapacity - amount : amount))
    for (const { port } of this.parents) asked[port] = 0
    let message: Message = []
    for (let port = 0, last = 0; port < asked.length; port++) {
      const free = asked[port] > 0 && (usable?.(port) ?? true) ? asked[port] : 0
      asked[port] = Math.min(free, wanted)
      if (free === 0) continue
      if (free !== last) {
        const score = Math.round(longest * (logPaths + Math.log2(free)))
        message = this.message(COUNT + this.depth, asked[port], score)
        last = free
      }
      posts.push({ port, message })
    }
    this.asked = asked
  }

  private sendOffers(offers: readonly Offer[], posts: Post[]): void {
    this.offered ??= this.role.amounts.map(() => 0)
    for (const { port, amount, rank } of offers) {
      this.offered[port] += amount
      posts.push({ port, message: this.message(OFFER, amount, rank) })
    }
  }

  private sendTakes(takes: readonly Lot[], posts: Post[]): void {
    for (const { port, amount } of takes) {
      this.role.amounts[port] += this.role.isClient ? amount : -amount
      posts.push({ port, message: this.message(TAKE, amount, 0) })
    }
  }

  /** The first number is twice the word, plus 1 if the message is for a server. */
  private message(word: number, amount: number, score: number): Message {
    return [2 * word + Number(this.role.isClient), amount, score]
  }
}
