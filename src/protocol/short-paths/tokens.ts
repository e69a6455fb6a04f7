import { type Random, shuffled } from '../random.js'
import { type Carrier, type Lot, type Offer, type Parent, weightsOf } from './carrier.js'

/** The rank of a token that lost its edge and took a free one. It is below every rank that is drawn. */
const DETOUR = 0
/** No exponential drawn from 32 random bits reaches 2^5, so this keeps drawn ranks above `DETOUR`. */
const RANK_OFFSET = 6

/**
 * The tokens of Lotker, Patt-Shamir and Pettie, for edges that carry one unit. It is as if every augmenting path
 * drew an exponential time, and the earliest path through each of a server's edges sent a token back along itself.
 * A token's rank is −log₂ of its time, rounded down.
 */
export class Tokens implements Carrier {
  private readonly parents: readonly Parent[]
  private readonly random: Random
  /** For the port of a parent, the port of the child whose token went there. */
  private cameFrom?: Map<number, number>
  /** The running sums of the parents' weights. */
  private sums?: number[]
  /** The parents that a detour has not tried yet, in random order. */
  private untried?: Parent[]

  constructor(parents: readonly Parent[], random: Random) {
    this.parents = parents
    this.random = random
  }

  launch(room: number): Offer[] {
    const logRoom = Math.log2(room)
    const draws = this.parents.map((parent) => {
      const exponential = -Math.log(this.random() + 2 ** -33)
      return { parent, earliness: parent.logPaths + logRoom - Math.log2(exponential) }
    })
    if (draws.length > room) draws.sort((a, b) => b.earliness - a.earliness).length = room
    return draws.map(({ parent, earliness }) => occupy(parent, Math.floor(earliness) + RANK_OFFSET))
  }

  passOn(offers: Offer[]): Offer[] {
    const passed: Offer[] = []
    const losers: number[] = []
    const pass = (child: number, parent: Parent, rank: number): void => {
      this.cameFrom ??= new Map()
      this.cameFrom.set(parent.port, child)
      passed.push(occupy(parent, rank))
    }
    for (const { port, rank } of this.bestFirst(offers)) {
      const parent = this.pickByPaths()
      if (parent.open > 0) pass(port, parent, rank)
      else losers.push(port)
    }
    for (const port of losers) {
      const parent = this.pickFree()
      if (!parent) break
      pass(port, parent, DETOUR)
    }
    return passed
  }

  keep(offers: Offer[], want: number): Lot[] {
    return offers.length <= want ? offers : this.bestFirst(offers).slice(0, want)
  }

  retrace(taken: readonly Lot[]): Lot[] {
    return taken.flatMap(({ port, amount }) => {
      const child = this.cameFrom?.get(port)
      return child === undefined ? [] : [{ port: child, amount }]
    })
  }

  private bestFirst(offers: Offer[]): Offer[] {
    return shuffled(offers, this.random).sort((a, b) => b.rank - a.rank)
  }

  private pickByPaths(): Parent {
    let sum = 0
    this.sums ??= weightsOf(this.parents).weights.map((weight) => {
      sum += weight
      return sum
    })
    let [low, high] = [0, this.sums.length - 1]
    const point = this.random() * this.sums[high]
    while (low < high) {
      const middle = (low + high) >> 1
      if (this.sums[middle] <= point) low = middle + 1
      else high = middle
    }
    return this.parents[low]
  }

  private pickFree(): Parent | undefined {
    this.untried ??= shuffled([...this.parents], this.random)
    let parent = this.untried.pop()
    while (parent?.open === 0) parent = this.untried.pop()
    return parent
  }
}

function occupy(parent: Parent, rank: number): Offer {
  parent.open = 0
  return { port: parent.port, amount: 1, rank }
}
