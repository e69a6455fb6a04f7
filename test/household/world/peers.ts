import { EventEmitter } from 'node:events'
import type { Holder } from '../../../src/backup/holder.js'
import type { Circle } from '../../../src/node/circle/circle.js'
import {
  type LinkEvents,
  type LinkMessage,
  MAX_LISTENERS,
  type PeerLinks,
  type Peers,
} from '../../../src/node/network/peers.js'
import { never, type Process } from '../platform/process.js'
import type { Lan } from './lan.js'
import type { Machine } from './machine.js'
import { remoteHolder } from './remote-holder.js'
import { type End, unreachable } from './wire.js'

/** A dial on a LAN has its answer within this time. */
const DIAL_MS = 500

interface Parts {
  readonly machine: Machine
  readonly process: Process
  readonly circle: Circle
  readonly device: string
  readonly lan: Lan
  readonly signal: AbortSignal
}

/** The network of one daemon. It keeps the rules of src/node/network/links.ts, with no sockets below them. */
export class MemoryPeers extends EventEmitter<LinkEvents> implements Peers, PeerLinks {
  readonly links = this
  readonly refusals = new Map<string, string>()
  readonly hasTwin = false
  readonly machine: Machine
  readonly process: Process
  readonly circle: Circle
  readonly device: string
  readonly signal: AbortSignal
  /** Set when the daemon is ready to serve. */
  holderFor!: (owner: string) => Holder
  readonly #lan: Lan
  readonly #open = new Map<string, End>()

  constructor({ machine, process, circle, device, lan, signal }: Parts) {
    super()
    this.setMaxListeners(MAX_LISTENERS)
    this.machine = machine
    this.process = process
    this.circle = circle
    this.device = device
    this.signal = signal
    this.#lan = lan
    circle.on('news', (records) => {
      for (const end of this.all()) {
        if (this.verdictOn(end) === 'member') end.send({ type: 'news', records } as LinkMessage)
        else this.drop(end)
      }
      lan.redial()
    })
  }

  get(id: string): End | undefined {
    return this.#open.get(id)
  }

  all(): End[] {
    return [...this.#open.values()]
  }

  holder(id: string): Holder {
    return remoteHolder(() => this.get(id), this.#lan.witness)
  }

  async dialMissing(patienceMs: number, firstPatienceMs = patienceMs): Promise<void> {
    if (this.process.state === 'dead') return never()
    if (this.#lan.dialFrom(this)) await this.process.wait(Math.min(DIAL_MS, firstPatienceMs))
  }

  verdictOn({ id, other }: End): string {
    return this.circle.verdict(id, other.own.device)
  }

  /** The circle keeps what it could not save, and the daemon tries again. */
  learn(records: readonly Uint8Array[]): void {
    this.circle.learn(records).catch(() => {})
  }

  adopt(end: End): void {
    const stale = this.get(end.id)
    if (stale) this.drop(stale)
    end.sinceMs = this.process.timeline.nowMs
    this.#open.set(end.id, end)
    this.refusals.delete(end.id)
    this.emit('up', end, end.other.own.machine.wallMs() - this.machine.wallMs())
  }

  receive(end: End, message: LinkMessage): void {
    if (this.get(end.id) !== end) return
    if (message.type === 'news') this.learn((message as LinkMessage & { records: Uint8Array[] }).records)
    else this.emit('message', end, message)
  }

  drop(end: End): void {
    end.cut('closed')
    for (const fail of [...end.waiting]) fail(unreachable('the connection closed'))
    if (this.get(end.id) !== end) return
    this.#open.delete(end.id)
    this.emit('down', end)
    this.#lan.redial()
  }
}
