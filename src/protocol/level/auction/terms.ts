import type { Random } from '../../random.js'

/** What an auction is to achieve, as one node sees it. */
export interface Terms {
  /** What this owner should have placed at the end. */
  readonly demand: number
  /** The most that this holder may have at the end. */
  readonly capacity: number
  /** What it would rather not go beyond, if that is less. */
  readonly comfort?: number
  /** This holder keeps what it has, and takes no part. */
  readonly closed?: boolean
  /**
   * The same on every node. Without it, copies go only where there is room. With 'few', evicting a copy
   * from where it started costs more the larger it is, since it would have to be shipped.
   */
  readonly evictions?: 'few' | 'any'
  /** The same on every node: go on for three times as long, because a copy is at stake. */
  readonly patient?: boolean
  /** The same on every node: a factor on the usual number of steps. */
  readonly effort?: number
  /** Holders take the bids of one step by rising size, and not by falling size. */
  readonly smallFirst?: boolean
  readonly random: Random
}

/** What a holder says to an owner. `OPEN` comes with the room that it has, and `PRICED` with a price. */
export const Answer = { FULL: 0, OPEN: 1, PRICED: 2, HELD: 3 } as const

/** What one eviction adds to a price. */
export const PRICE_STEP = 16

/** The price of evicting a copy that has nowhere else to go. */
export const UNAFFORDABLE = 2 ** 30
