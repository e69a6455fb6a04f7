export type AlgorithmName =
  'level' | 'congest' | 'local' | 'sequential' | 'exact' | 'random' | 'rendezvous' | 'greedy' | 'selfish'

/** Node-link JSON. Links are undirected. */
export interface SimulationNetwork {
  readonly nodes: readonly {
    readonly id: string | number
    /** 1 by default; 0 for a node that only holds. */
    readonly size?: number
    /** The offer: 0 holds nothing, and with none given all are equal and unlimited. */
    readonly capacity?: number
    readonly split?: boolean
    /** Where the machine stands, such as `home`. */
    readonly site?: string
    /** The share of the time that it is online, from 0 to 1. */
    readonly uptime?: number
  }[]
  readonly links: readonly { readonly source: string | number; readonly target: string | number }[]
}

export interface SimulationOptions {
  /** `level` by default. */
  readonly algorithm?: AlgorithmName
  /** 2 by default; 1 for an algorithm or a generator that is made for one copy. */
  readonly replicas?: number
  /** Lets every backup spread over more holders than `replicas`. */
  readonly split?: boolean
  /** 1 by default. It decides a generated network too. */
  readonly seed?: number
  /** Runs `congest` with no global signal, as pure CONGEST. The algorithm is then `congest` by default. */
  readonly fixedSchedule?: boolean
  /** An earlier result, taken as the present placement. */
  readonly previous?: Pick<SimulationResult, 'placement'>
}

/** An owner with fewer copies than asked. */
export interface ShortOwner {
  id: string
  copies: number
  /** size × replicas, less what is placed. */
  missing: number
  /** Too few neighbours offer space; or their space is taken; or it is whole and larger than their offers. */
  cause: 'neighbours' | 'space' | 'size'
  /** With every backup split there is room for all its copies, and no owner has to give one up. */
  splitFits: boolean
}

/** Amounts are in the unit of the input. */
export interface SimulationResult {
  algorithm: AlgorithmName
  replicas: number
  seed: number
  nodes: number
  links: number
  /** `placement[owner][holder]` is the owner's share on that holder. */
  placement: Record<string, Record<string, number>>
  maxLoad: number
  /** No placement of the same copies has a smaller `maxLoad`. */
  lowerBound: number
  /** The largest load / capacity. Only where capacities are given. */
  maxFill?: number
  /** No placement of the same copies has a smaller `maxFill`. */
  fillLowerBound?: number
  /** The fullest holder over its lower bound: by fill where capacities are given, else by load. */
  ratio: number
  /** The square root of the sum of the squared loads. */
  norm2: number
  rounds: number
  messages: number
  bits: number
  maxMessageBits: number
  /** What has to be sent to get here from the previous placement. Only with one. */
  moved?: number
  short: ShortOwner[]
  /** Holders above their capacity. Only the paper's algorithms, which know no offers, cause any. */
  overfull: { id: string; load: number; capacity: number }[]
  /** What was dropped from the input or assumed about it. */
  notes: string[]
}
