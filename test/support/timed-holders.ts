import type { Holder, Neighbour, OnArrived, Plan } from '../../src/backup/holder.js'
import { Ledger } from '../../src/backup/holders/ledger.js'
import { ReplicaSet } from '../../src/backup/holders/replica-set.js'
import { HolderRequests } from '../../src/backup/holders/requests.js'
import { Manifest } from '../../src/backup/manifest/manifest.js'
import { KithError } from '../../src/base/errors.js'
import { silentLog } from '../../src/base/log.js'
import { ManualClock } from './manual-clock.js'

const PIECES = 4

/** A link that carries one piece at a time, in the order of asking. Several holders may share one. */
export class Wire {
  #freeAtMs = 0

  constructor(readonly mbit: number) {}

  carry(clock: ManualClock, bytes: number, signal: AbortSignal) {
    this.#freeAtMs = Math.max(this.#freeAtMs, clock.elapsedMs) + bytes / (this.mbit * 125)
    return clock.sleep(this.#freeAtMs - clock.elapsedMs, signal)
  }
}

/** A holder that stores nothing, and whose transfers take the time of the manual clock that its wire needs. */
export class TimedHolder implements Neighbour {
  state: Neighbour['state'] = 'online'
  /** Transfers that were begun, and those that are under way. */
  begun = 0
  active = 0
  /** Before each piece, as for a disk that stalls. */
  delay = () => 0
  readonly name: string
  readonly holder: Holder

  constructor(
    readonly id: string,
    public wire: Wire,
    readonly clock: ManualClock,
  ) {
    this.name = id
    const transfers: Pick<Holder, 'put' | 'get'> = {
      put: (_, bytes, signal, onArrived) => this.#move(bytes.length, signal, onArrived),
      get: async (_, range, signal, onArrived) => {
        await this.#move(range.length, signal, onArrived)
        return new Uint8Array(range.length)
      },
    }
    this.holder = transfers as Holder
  }

  async #move(bytes: number, signal: AbortSignal, onArrived?: OnArrived) {
    this.begun++
    this.active++
    try {
      for (let piece = 1; piece <= PIECES; piece++) {
        const delayMs = this.delay()
        if (delayMs > 0) await this.clock.sleep(delayMs, signal)
        await this.wire.carry(this.clock, bytes / PIECES, signal)
        if (this.state !== 'online') throw new KithError('unreachable', `${this.id} does not answer.`)
        onArrived?.((bytes * piece) / PIECES)
      }
    } finally {
      this.active--
    }
  }
}

/** Holders h0, h1, … on these wires, all in the plan. Nothing touches a disk, so every run is the same. */
export async function timedHolders(wires: Wire[], { replicas = wires.length, spread = 'whole' } = {}) {
  const clock = new ManualClock()
  const holders = wires.map((wire, i) => new TimedHolder(`h${i}`, wire, clock))
  const plan = { replicas, spread, shares: new Map(holders.map(({ id }) => [id, 1])) } as Plan
  const neighbourhood = { neighbours: () => holders, plan: () => plan }
  const ledger = await Ledger.open(undefined)
  const requests = new HolderRequests({ ledger, neighbourhood, clock, log: silentLog })
  return {
    clock,
    holders,
    ledger,
    requests,
    replicas: new ReplicaSet(requests, await Manifest.open(undefined, clock), () => true),
    /** Lets time pass until the task ends, and returns how much did. */
    async time(task: Promise<unknown>) {
      const startMs = clock.elapsedMs
      let endMs: number | undefined
      const end = () => (endMs = clock.elapsedMs)
      task.then(end, end)
      while (endMs === undefined) await clock.pass(100)
      await task
      return endMs - startMs
    },
  }
}
