import { KithError } from '../../../src/base/errors.js'
import type { LinkMessage, PeerLink } from '../../../src/node/network/peers.js'
import { SECOND } from '../platform/timeline.js'
import type { MemoryPeers } from './peers.js'

/** A link that has gone silent is closed after this long. */
const SILENCE_MS = 20 * SECOND

export function unreachable(cause: string): KithError {
  return new KithError('unreachable', `The other machine cannot be reached: ${cause}.`)
}

/** What arrives at the other end of a link: plain data that shares no memory with what was sent. */
export function copied<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Uint8Array) return Buffer.from(new Uint8Array(value).buffer) as T
  if (Array.isArray(value)) return value.map(copied) as T
  const copy = {} as T
  for (const key in value) copy[key] = copied(value[key])
  return copy
}

/** One end of a link, as the daemon at that end has it. */
export class End implements PeerLink {
  readonly own: MemoryPeers
  other!: End
  /** Since when this end has been open, in true time. */
  sinceMs = Number.POSITIVE_INFINITY
  /** Nothing gets through any more, though the daemon may not know yet. */
  isCut = false
  /** Fails the requests that wait for an answer. */
  readonly waiting = new Set<(error: unknown) => void>()
  readonly #latencyMs: number

  constructor(own: MemoryPeers, latencyMs: number) {
    this.own = own
    this.#latencyMs = latencyMs
  }

  static pair(a: MemoryPeers, b: MemoryPeers, latencyMs: number): End {
    const [near, far] = [new End(a, latencyMs), new End(b, latencyMs)]
    near.other = far
    far.other = near
    return near
  }

  get id(): string {
    return this.other.own.circle.self
  }

  send(message: LinkMessage): void {
    const copy = copied(message)
    this.carry(0, () => this.other.own.receive(this.other, copy))
  }

  /** Runs `arrive` in the daemon at the other end, unless the link is cut first. Bytes make it take longer. */
  carry(bytes: number, arrive: () => void): void {
    if (!this.own.process.step() || this.isCut) return
    const far = this.other.own
    const msPerByte = Math.max(this.own.machine.traits.msPerByte, far.machine.traits.msPerByte)
    far.process.after(this.#latencyMs + bytes * msPerByte, () => this.isCut || arrive())
  }

  /** A connection that is closed is noticed at once, and one that fades only by its silence. */
  cut(how: 'closed' | 'faded'): void {
    if (this.isCut) return
    this.isCut = this.other.isCut = true
    for (const end of [this, this.other])
      end.own.process.after(how === 'closed' ? this.#latencyMs : SILENCE_MS, () => end.own.drop(end))
  }
}
