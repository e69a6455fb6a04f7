import type { TimedInbox, TimedOutbox } from '../protocol/fixed-schedule.js'
import { messageBits } from '../protocol/message.js'
import { type Post, SILENCE } from '../protocol/program.js'

export interface Cost {
  rounds: number
  messages: number
  bits: number
  maxMessageBits: number
}

/**
 * What the daemons' synchronizer does, in memory. `links[node]` lists its neighbours by rising index.
 * A node that says it is idle costs nothing until a message or a quiet round wakes it, and one that sleeps
 * nothing until a message or its alarm does.
 */
export function runInLockstep<Result>(
  programs: readonly Generator<TimedOutbox, Result, TimedInbox>[],
  links: readonly (readonly number[])[],
): { results: Result[]; cost: Cost } {
  const count = programs.length
  const portsSeen = new Int32Array(count)
  const farPorts = links.map((list) => list.map((other) => portsSeen[other]++))
  const results: Result[] = new Array(count)
  const cost = { rounds: 0, messages: 0, bits: 0, maxMessageBits: 0 }
  const everyone = Int32Array.from(programs.keys())
  const finished = new Uint8Array(count)
  const flags = new Flags(count)
  const wakeRound = new Int32Array(count)
  const alarms = new Alarms(count)
  let inboxes: (Post[] | undefined)[] = new Array(count).fill(undefined)
  let arriving = inboxes.slice()
  let awake = everyone
  let quiet = true
  for (let running = count; ; cost.rounds++) {
    const raised = flags.raised()
    const sentBefore = cost.messages
    const next: number[] = []
    const wake = (node: number): void => {
      if (wakeRound[node] <= cost.rounds) next.push(node)
      wakeRound[node] = cost.rounds + 1
    }
    for (const node of awake) {
      const posts = inboxes[node] ?? SILENCE
      inboxes[node] = undefined
      if (finished[node]) continue
      const step = programs[node].next({
        posts,
        quiet,
        flags: raised,
        slept: alarms.clear(node, cost.rounds),
      })
      if (step.done) {
        results[node] = step.value
        finished[node] = 1
        flags.set(node, 0)
        running--
        continue
      }
      flags.set(node, step.value.flags ?? 0)
      if (step.value.sleep) alarms.set(node, cost.rounds, step.value.sleep)
      else if (!step.value.idle) wake(node)
      for (const { port, message } of step.value.posts) {
        const other = links[node][port]
        const post = { port: farPorts[node][port], message }
        const inbox = arriving[other]
        if (!inbox) arriving[other] = [post]
        else if (inbox[inbox.length - 1].port !== post.port) inbox.push(post)
        else throw new RangeError('a link carries one message a round')
        wake(other)
        const bits = messageBits(message)
        cost.messages++
        cost.bits += bits
        if (bits > cost.maxMessageBits) cost.maxMessageBits = bits
      }
    }
    if (running === 0) return { results, cost }
    quiet = cost.messages === sentBefore
    if (quiet && alarms.sleeping === running) cost.rounds = alarms.earliest() - 1
    for (const node of alarms.dueIn(cost.rounds + 1)) wake(node)
    awake = quiet ? everyone : Int32Array.from(next).sort()
    ;[inboxes, arriving] = [arriving, inboxes]
  }
}

/** The OR of every node's flags, kept without a visit to the nodes that sleep. */
class Flags {
  private readonly byNode: Int32Array
  private readonly nodesRaising = new Map<number, number>()

  constructor(nodes: number) {
    this.byNode = new Int32Array(nodes)
    this.nodesRaising.set(0, nodes)
  }

  set(node: number, flags: number): void {
    const before = this.byNode[node]
    if (before === flags) return
    this.byNode[node] = flags
    this.nodesRaising.set(before, (this.nodesRaising.get(before) ?? 0) - 1)
    this.nodesRaising.set(flags, (this.nodesRaising.get(flags) ?? 0) + 1)
  }

  raised(): number {
    let all = 0
    for (const [flags, nodes] of this.nodesRaising) if (nodes > 0) all |= flags
    return all
  }
}

/** When the sleeping nodes are to be resumed. */
class Alarms {
  sleeping = 0
  /** By node, the round in which it fell asleep, or -1. */
  private readonly since: Int32Array
  private readonly until: Int32Array
  private readonly byRound = new Map<number, number[]>()

  constructor(nodes: number) {
    this.since = new Int32Array(nodes).fill(-1)
    this.until = new Int32Array(nodes)
  }

  set(node: number, round: number, sleep: number): void {
    const until = round + 1 + sleep
    this.sleeping++
    this.since[node] = round
    if (this.until[node] === until) return
    this.until[node] = until
    const nodes = this.byRound.get(until)
    if (nodes) nodes.push(node)
    else this.byRound.set(until, [node])
  }

  /** Returns the rounds that the node has slept through. */
  clear(node: number, round: number): number {
    const since = this.since[node]
    if (since < 0) return 0
    this.since[node] = -1
    this.sleeping--
    return round - since - 1
  }

  earliest(): number {
    return Math.min(...this.byRound.keys())
  }

  /** It may name a node that a message has woken since, which is only resumed once more than it need be. */
  dueIn(round: number): readonly number[] {
    const nodes = this.byRound.get(round) ?? []
    this.byRound.delete(round)
    return nodes
  }
}
