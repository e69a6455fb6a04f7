import { total } from '../matching/augment.js'
import type { Random } from '../random.js'
import { type Carrier, type Lot, type Offer, type Parent, weightsOf } from './carrier.js'
import { divide } from './divide.js'

/** The offers of one round, and how much of each is not taken yet. */
interface Batch {
  readonly ports: readonly number[]
  readonly left: number[]
}

/** In place of a port, for a server's own room. */
const OWN = -1

/**
 * For edges that carry many units, where a token for each would be too many. Room is divided among the parents
 * as tokens would be on average, by their numbers of paths, and what is taken is divided among those who offered.
 */
export class Amounts implements Carrier {
  private readonly parents: readonly Parent[]
  private readonly random: Random
  /** Earliest first, which is that of the shortest paths. */
  private readonly batches: Batch[] = []

  constructor(parents: readonly Parent[], random: Random) {
    this.parents = parents
    this.random = random
  }

  launch(room: number): Offer[] {
    return this.passOn([{ port: OWN, amount: room, rank: 0 }])
  }

  passOn(offers: Offer[]): Offer[] {
    const batch = batchOf(offers)
    this.batches.push(batch)
    const limits = this.parents.map(({ open }) => open)
    const parts = divide(total(batch.left), weightsOf(this.parents).weights, limits, this.random)
    const passed: Offer[] = []
    for (const [at, parent] of this.parents.entries()) {
      parent.open -= parts[at]
      if (parts[at] > 0) passed.push({ port: parent.port, amount: parts[at], rank: 0 })
    }
    return passed
  }

  keep(offers: Offer[], want: number): Lot[] {
    return this.takeFrom([batchOf(offers)], want)
  }

  retrace(taken: readonly Lot[]): Lot[] {
    return this.takeFrom(this.batches, total(taken.map(({ amount }) => amount)))
  }

  private takeFrom(batches: readonly Batch[], amount: number): Lot[] {
    const byPort = new Map<number, number>()
    let wanted = amount
    for (const { ports, left } of batches) {
      if (wanted === 0) break
      const weights = left.map((offered) => offered || 1)
      for (const [at, part] of divide(wanted, weights, left, this.random).entries()) {
        left[at] -= part
        wanted -= part
        if (part > 0 && ports[at] !== OWN) byPort.set(ports[at], (byPort.get(ports[at]) ?? 0) + part)
      }
    }
    return Array.from(byPort, ([port, amount]) => ({ port, amount }))
  }
}

function batchOf(offers: readonly Offer[]): Batch {
  return { ports: offers.map(({ port }) => port), left: offers.map(({ amount }) => amount) }
}
