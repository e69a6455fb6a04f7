import type { Clock } from '../../base/clock.js'
import { type Census, censusOf, mergeCensus } from '../../protocol/census.js'
import { decodeMessage, encodeMessage } from '../../protocol/message.js'
import { TOLERANCE } from '../../protocol/policy/replan.js'
import {
  type Decision,
  type Inbox,
  type Link,
  type Machine,
  Misconduct,
  type NodeProgram,
  type Post,
  type Rounds,
} from '../../protocol/program.js'
import { seededRandom } from '../../protocol/random.js'
import { MAX_MEMBERS } from '../circle/records.js'
import { Tree, type TreeParts } from './tree.js'
import { type Report, RunAborted, type Step, type StepOf, type Tally } from './wire.js'

/** Several times what the slowest program needs on the largest circle. */
const MAX_ROUNDS = 50_000
/** Or else a node that always answers just in time could drag one run out for days. The root gives up first. */
const MAX_RUN_MS = 600_000

/** How a machine takes part in one run. */
export interface Seat {
  readonly machine: Machine
  readonly links: readonly Link[]
  /** For an automatic run. */
  readonly tolerance?: number
  /** Called only when the whole run has ended, and not for a dry run. */
  commit(decision: Decision): Promise<void>
}

/** Gets the neighbours that take part, by rising id. */
export type Enter = (neighbours: readonly string[], algorithm: string) => Promise<Seat>

/** At the root, the whole run's. Elsewhere, the subtree's. */
export interface RunResult extends Tally {
  readonly rounds: number
  /** This node's own. */
  readonly decision: Decision
}

/** One node's part in one run: a node program on a beta synchronizer. */
export class Run {
  readonly id: string
  readonly #parts: TreeParts
  readonly #tree: Tree
  readonly #cost = { messages: 0, bits: 0, maxMessageBits: 0 }
  /** For each child, the rounds in which its subtree kept the run going. */
  readonly #busyRounds = new Map<string, number>()
  /** For each child, how long its reports have taken in all. */
  readonly #waitedMs = new Map<string, number>()
  readonly #clock: Clock
  #roundBeganMs = 0
  #round = 0
  #started = false

  constructor(parts: TreeParts, clock: Clock) {
    this.#clock = clock
    this.id = parts.run
    this.#parts = parts
    this.#tree = new Tree(parts)
  }

  /** Once its rounds have begun, a run yields to no other. */
  get started(): boolean {
    return this.#started
  }

  has(id: string): boolean {
    return this.#tree.has(id)
  }

  abort(reason: Error): void {
    this.#tree.mailbox.fail(reason)
  }

  receive(from: string, step: Step): void {
    const { mailbox } = this.#tree
    if (step.step === 'abort') {
      const { yielded, suspect } = step
      this.abort(
        new RunAborted(yielded ? 'another run was under way' : 'a participant dropped out', {
          yielded,
          suspect,
          from,
        }),
      )
    } else if (step.step === 'post') {
      // A neighbour can be one round ahead, and no further.
      if (step.round !== this.#round && step.round !== this.#round + 1)
        this.abort(blame(from, 'sent out of turn'))
      else mailbox.put(`post ${step.round}`, from, step)
      if (!this.#tree.isTreeEdge(from)) this.#tree.send(from, { step: 'ack' })
    } else {
      if (step.step === 'report') add(this.#waitedMs, from, this.#clock.steadyMs() - this.#roundBeganMs)
      mailbox.put(['wave', 'echo', 'decline'].includes(step.step) ? 'answer' : step.step, from, step)
    }
  }

  async play(program: NodeProgram, enter: Enter): Promise<RunResult> {
    const tree = this.#tree
    const { seed, dryRun, automatic } = this.#parts.terms
    let result: RunResult
    let commit: () => Promise<void>
    try {
      const echoes = await tree.grow()
      const seat = await enter(tree.neighbours, this.#parts.terms.algorithm)
      const { machine, links } = seat
      const census = await this.#takeCensus(machine, echoes)
      this.#started = true
      const random = seededRandom(seed, machine.id)
      const tolerance = (automatic ? seat.tolerance : undefined) ?? TOLERANCE
      const decision = await this.#rounds(program({ self: machine, links, census, random, tolerance }))
      const tally = await this.#tally(seat, decision.shares)
      await tree.turn({ step: 'tally', ...tally }, { step: 'commit' })
      result = { ...tally, rounds: this.#round, decision }
      commit = () => seat.commit(decision)
    } catch (error) {
      const reason = error instanceof Misconduct ? blame(tree.neighbours[error.port], error.message) : error
      const { yielded = false, suspect, from } = reason instanceof RunAborted ? reason.detail : {}
      for (const id of tree.neighbours)
        if (id !== from) tree.send(id, { step: 'abort', yielded, ...(suspect && { suspect }) })
      throw reason
    }
    try {
      if (!dryRun) await commit()
    } finally {
      // Each owner's shares are valid by themselves, so a node that drops out now undoes nothing.
      await tree.fromChildren('applied').catch(() => {})
      tree.toParent({ step: 'applied' })
    }
    return result
  }

  async #takeCensus(machine: Machine, echoes: readonly StepOf<'echo'>[]): Promise<Census> {
    const census = echoes.map((echo) => echo.census).reduce(mergeCensus, censusOf(machine))
    if (census.nodes > MAX_MEMBERS) {
      const counts = echoes.map((echo) => echo.census.nodes)
      throw blame(this.#tree.children[counts.indexOf(Math.max(...counts))], 'claimed too many machines')
    }
    return (await this.#tree.turn({ step: 'echo', census }, { step: 'start', census })).census
  }

  async #rounds(rounds: Rounds<Decision>): Promise<Decision> {
    const tree = this.#tree
    const ports = tree.neighbours
    let inbox: Inbox = { posts: [], quiet: true, flags: 0 }
    let decision: Decision | undefined
    const { parent, depth } = this.#parts
    const lateMs = this.#clock.steadyMs() + MAX_RUN_MS * (2 - 1 / (depth + 1))
    for (; ; this.#round++) {
      this.#roundBeganMs = this.#clock.steadyMs()
      if (this.#roundBeganMs > lateMs) throw blame(parent ?? highest(this.#waitedMs), 'dragged the run out')
      const next = decision ? undefined : rounds.next(inbox)
      if (next?.done) decision = next.value
      const { posts, flags = 0 } = next?.done === false ? next.value : { posts: [] }
      await this.#deliver(posts, ports)
      const report = await this.#report({ quiet: posts.length === 0, flags, done: decision !== undefined })
      const {
        quiet,
        flags: raised,
        done,
      } = await tree.turn({ step: 'report', ...report }, { step: 'go', ...report })
      if (done && decision) return decision
      if (done || this.#round >= MAX_ROUNDS)
        throw blame(parent ?? highest(this.#busyRounds), 'did not keep to the rounds')
      inbox = { posts: this.#collect(ports, quiet), quiet, flags: raised }
    }
  }

  /** On a tree edge no receipt is needed: the report or the go that follows on the same stream comes later. */
  async #deliver(posts: readonly Post[], ports: readonly string[]): Promise<void> {
    const cost = this.#cost
    for (const { port, message } of posts) {
      const bytes = encodeMessage(message)
      this.#tree.send(ports[port], { step: 'post', round: this.#round, message: bytes })
      cost.messages++
      cost.bits += bytes.length * 8
      cost.maxMessageBits = Math.max(cost.maxMessageBits, bytes.length * 8)
    }
    const awaited = posts.map(({ port }) => ports[port]).filter((id) => !this.#tree.isTreeEdge(id))
    await this.#tree.mailbox.take('ack', awaited, this.#parts.patienceMs)
  }

  async #report(own: Report): Promise<Report> {
    const report = { ...own }
    for (const [index, { quiet, flags, done }] of (await this.#tree.fromChildren('report')).entries()) {
      const child = this.#tree.children[index]
      if (!quiet || flags !== 0 || (own.done && !done)) add(this.#busyRounds, child, 1)
      report.quiet &&= quiet
      report.flags |= flags
      report.done &&= done
    }
    return report
  }

  #collect(ports: readonly string[], quiet: boolean): Post[] {
    const posts = [...this.#tree.mailbox.empty<StepOf<'post'>>(`post ${this.#round}`)].map(([from, step]) => {
      const message = decodeMessage(step.message)
      if (!message || quiet || !ports.includes(from)) throw blame(from, 'sent what no program would')
      return { port: ports.indexOf(from), message }
    })
    return posts.sort((a, b) => a.port - b.port)
  }

  async #tally({ machine, links }: Seat, after: readonly number[]): Promise<Tally> {
    const shares = links
      .map(({ id, placed }, port) => ({ id, before: placed, after: after[port] }))
      .filter((share) => share.before > 0 || share.after > 0)
    const placedBytes = shares.reduce((sum, share) => sum + share.after, machine.parked)
    const linked = placedBytes < machine.replicas * machine.size ? { linked: links.map(({ id }) => id) } : {}
    const { site, parkedAt, uptime, ...facts } = machine
    const taken = links.reduce((sum, { stored = 0 }) => sum + stored, machine.fixedLoad)
    const shown = machine.limit < Infinity ? { ...facts, free: Math.max(0, machine.limit - taken) } : facts
    const tally: Tally = { outcomes: [{ ...shown, shares, ...linked }], ...this.#cost }
    for (const [index, child] of (await this.#tree.fromChildren('tally')).entries()) {
      tally.outcomes.push(...child.outcomes)
      tally.messages += child.messages
      tally.bits += child.bits
      tally.maxMessageBits = Math.max(tally.maxMessageBits, child.maxMessageBits)
      if (tally.outcomes.length > MAX_MEMBERS || !Number.isSafeInteger(tally.messages + tally.bits)) {
        throw blame(this.#tree.children[index], 'sent a wild tally')
      }
    }
    return tally
  }
}

function add(totals: Map<string, number>, id: string, amount: number): void {
  totals.set(id, (totals.get(id) ?? 0) + amount)
}

function highest(totals: ReadonlyMap<string, number>): string | undefined {
  return [...totals].sort((a, b) => b[1] - a[1])[0]?.[0]
}

function blame(suspect: string | undefined, what: string): RunAborted {
  return new RunAborted(`a participant is at fault: ${what}`, { suspect })
}
