export interface NetworkNode {
  readonly id: string
  /** A safe integer; 0 for a node that only holds. */
  readonly size: number
  /** The offer: 0 holds nothing, and Infinity is equal and unlimited. */
  readonly capacity: number
  readonly split: boolean
  /** Where the machine stands. Never empty. */
  readonly site?: string
  /** The share of the time that it is online, from 0 to 1. */
  readonly uptime?: number
}

/** Undirected, with no loop and no repeated link. */
export interface Network {
  readonly nodes: readonly NetworkNode[]
  /** For each node, the indexes of its neighbours. */
  readonly neighbours: readonly (readonly number[])[]
}

/** For each owner's index, its share on each holder's index. No share is 0. */
export type Placement = readonly ReadonlyMap<number, number>[]

export interface Problem {
  readonly network: Network
  readonly replicas: number
  readonly seed: number
  /** The present placement. */
  readonly previous?: Placement
}

/** An algorithm that passes no messages reports 0 for each cost. */
export interface Outcome {
  readonly placement: Placement
  readonly rounds: number
  readonly messages: number
  readonly bits: number
  readonly maxMessageBits: number
  /** What the user should know about this placement. */
  readonly notes?: readonly string[]
}
