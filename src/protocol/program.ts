import type { Census } from './census.js'
import type { Random } from './random.js'

/** Non-negative safe integers. `message.ts` gives the bytes that the daemon sends and the simulator counts. */
export type Message = readonly number[]

/** A message and the link it travels on. A port is an index into `View.links`. */
export interface Post {
  readonly port: number
  readonly message: Message
}

export const SILENCE: readonly Post[] = []

export interface Outbox {
  /** At most one a port. */
  readonly posts: readonly Post[]
  /** Up to 30 bits that the synchronizer's tree ORs over all nodes. */
  readonly flags?: number
  /**
   * A hint that changes no result: until a message arrives or a round is quiet, this node would only send
   * nothing and raise the same flags, so it need not be resumed.
   */
  readonly idle?: boolean
}

export interface Inbox {
  /** What the neighbours sent in the round just ended, by rising port. */
  readonly posts: readonly Post[]
  /** No node anywhere sent a message in that round. */
  readonly quiet: boolean
  /** The OR of every node's flags in that round. */
  readonly flags: number
}

/** One `yield` is one round. A run ends when every node has returned. */
export type Rounds<Result> = Generator<Outbox, Result, Inbox>

/** What a node knows of itself. Amounts are safe integers in one unit: bytes, in the daemon. */
export interface Machine {
  readonly id: string
  /** Of one copy of its backup; 0 for a node that only holds. */
  readonly size: number
  readonly replicas: number
  readonly split: boolean
  /** How much of replicas × size stays on holders that are away. For a whole backup, a multiple of size. */
  readonly parked: number
  /** Fill is load / offer. 0 holds nothing. Infinity, on every node that holds, means equal and unlimited. */
  readonly offer: number
  /** The load never to exceed: the offer, less space that is taken but is no load (released blobs). */
  readonly limit: number
  /** Load from owners that take no part in this run. */
  readonly fixedLoad: number
  /** Where it stands. Machines with none count as one site. */
  readonly site?: string
  /** How much of `parked` lies at each site. */
  readonly parkedAt?: ReadonlyMap<string, number>
  /** The share of the time that it is online, from 0 to 1. Without it, 1. */
  readonly uptime?: number
}

export interface Link {
  readonly id: string
  /** This node's present share on that neighbour. Its size may have changed since. */
  readonly placed: number
  /** How much of what that neighbour has of this node's backup is still of use. Without it, all is. */
  readonly useful?: number
  /** What this node's disk has of that neighbour's backup, planned or not. */
  readonly stored?: number
  readonly site?: string
}

/** All that a node program may see. */
export interface View {
  readonly self: Machine
  /** The neighbours that take part, by rising id. */
  readonly links: readonly Link[]
  readonly census: Census
  readonly random: Random
  /** How far above its level a holder may be before anything is moved: 0.1 is 10%. */
  readonly tolerance: number
}

/** Why a neighbour is to hold a share. */
export const MOTIVES = ['kept', 'site', 'only', 'relief', 'online', 'balance'] as const
export type Motive = (typeof MOTIVES)[number]

export interface Decision {
  /** By port, how much of this node's backup that neighbour is to hold. */
  readonly shares: readonly number[]
  /** By port, from a program that can tell. */
  readonly motives?: readonly (Motive | undefined)[]
}

export type NodeProgram = (view: View) => Rounds<Decision>

/** Thrown by a program whose neighbour sent what no honest node would. The run starts again without it. */
export class Misconduct extends Error {
  override readonly name: string = 'Misconduct'
  readonly port: number

  constructor(port: number, what: string) {
    super(what)
    this.port = port
  }
}
