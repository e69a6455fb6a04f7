import type { LinkMessage } from '../../../src/node/network/peers.js'
import type { Process } from '../platform/process.js'
import type { Random } from '../platform/random.js'
import { SECOND } from '../platform/timeline.js'
import type { Machine } from './machine.js'
import type { MemoryPeers } from './peers.js'
import type { Witness } from './remote-holder.js'
import { End } from './wire.js'

const LONGEST_REDIAL_MS = 30 * SECOND

const keyOf = (a: Machine, b: Machine): string => [a.name, b.name].sort().join()

/** The network between the machines: who can reach whom, and the greetings that make links. */
export class Lan {
  readonly witness: Witness
  readonly #story: Process
  readonly #random: Random
  readonly #daemons = new Set<MemoryPeers>()
  /** The last connection between each two machines. */
  readonly #connections = new Map<string, End>()
  readonly #barred = new Set<string>()
  #isRedialDue = false

  constructor(story: Process, random: Random, witness: Witness) {
    this.#story = story
    this.#random = random
    this.witness = witness
  }

  enter(peers: MemoryPeers): void {
    this.#daemons.add(peers)
    this.dialFrom(peers)
    this.redial()
  }

  leave(peers: MemoryPeers, how: 'closed' | 'faded'): void {
    this.#daemons.delete(peers)
    this.cutOff(peers.machine, how)
  }

  cutOff(machine: Machine, how: 'closed' | 'faded'): void {
    for (const end of this.#connections.values())
      if (end.own.machine === machine || end.other.own.machine === machine) end.cut(how)
  }

  /** Keeps two machines from reaching each other, until the result is called. */
  bar(a: Machine, b: Machine): () => void {
    this.#barred.add(keyOf(a, b))
    this.#connections.get(keyOf(a, b))?.cut('faded')
    return () => {
      this.#barred.delete(keyOf(a, b))
      this.redial()
    }
  }

  /** Since when a link between the two has been open at both ends. Infinity when there is none. */
  linkedSinceMs(a: Machine, b: Machine): number {
    const end = this.#connections.get(keyOf(a, b))
    return end && !end.isCut ? Math.max(end.sinceMs, end.other.sinceMs) : Number.POSITIVE_INFINITY
  }

  /** A daemon dials again and again. Here it does so only when something has changed that may let it through. */
  redial(): void {
    if (this.#isRedialDue) return
    this.#isRedialDue = true
    this.#story.after(this.#random.scaled(SECOND / 2, LONGEST_REDIAL_MS), () => {
      this.#isRedialDue = false
      for (const peers of this.#daemons) this.dialFrom(peers)
    })
  }

  /** Returns whether anyone was dialled. */
  dialFrom(near: MemoryPeers): boolean {
    const missing = [...this.#daemons].filter((far) => far !== near && this.#canDial(near, far))
    for (const far of missing) {
      const end = End.pair(near, far, this.#random.scaled(1, 40))
      this.#connections.set(keyOf(near.machine, far.machine), end)
      near.process.after(0, () => this.#greet(end))
    }
    return missing.length > 0
  }

  #canDial(near: MemoryPeers, far: MemoryPeers): boolean {
    const key = keyOf(near.machine, far.machine)
    return (
      this.#connections.get(key)?.isCut !== false &&
      !this.#barred.has(key) &&
      [near, far].every(({ process, machine }) => process.state === 'awake' && !machine.isAway) &&
      near.circle.memberWith(far.device) !== undefined
    )
  }

  #greet(end: End): void {
    const [near, far] = [end.own, end.other.own]
    const hello = near.circle.sealedRecords()
    end.carry(0, () => {
      far.learn(hello)
      const [verdict, answer] = [far.verdictOn(end.other), far.circle.sealedRecords()]
      end.other.carry(0, () => {
        if (verdict === 'member') near.learn(answer)
        else near.refusals.set(end.id, verdict)
        if (verdict !== 'member' || near.verdictOn(end) !== 'member') return this.#hangUp(end, answer)
        near.adopt(end)
        end.send({ type: 'news', records: near.circle.sealedRecords() } as LinkMessage)
      })
      if (verdict === 'member') far.adopt(end.other)
    })
  }

  /** News that came while the refusal was on its way may already let the two link. */
  #hangUp(end: End, answer: readonly Uint8Array[]): void {
    end.cut('closed')
    if (end.other.own.circle.sealedRecords().length !== answer.length) this.redial()
  }
}
