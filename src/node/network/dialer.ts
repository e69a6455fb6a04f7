import { setTimeout as delay } from 'node:timers/promises'
import type { Connection } from '@libp2p/interface'
import type { Libp2p } from 'libp2p'
import { Backoff } from '../../base/backoff.js'
import type { Clock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Circle } from '../circle/circle.js'
import type { Attendance } from './attendance.js'
import { dial, dialable } from './dial.js'
import { hangUp } from './host.js'
import type { Links } from './links.js'
import { deviceOf } from './peer-id.js'

const FIRST_RETRY_MS = 500
const LAST_RETRY_MS = 30_000

export interface DialerParts {
  readonly host: Libp2p
  readonly circle: Circle
  readonly links: Links
  readonly attendance: Attendance
  /** The configured addresses. Which member is behind each shows only when it answers. */
  readonly peers: () => readonly string[]
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
}

interface Target {
  readonly retry: Backoff
  tried?: boolean
  dialling?: Promise<void>
}

/** Keeps dialling every wanted neighbour that has no link, less and less often. */
export class Dialer {
  readonly #parts: DialerParts
  /** By member id, or by configured address. */
  readonly #targets = new Map<string, Target>()
  readonly #behind = new Map<string, string>()

  constructor(parts: DialerParts) {
    this.#parts = parts
    parts.links.on('down', ({ id }) => this.#targets.delete(id))
  }

  /** Dials those who are due, and closes the links that this machine dialled and no longer needs. */
  tick(): void {
    const { attendance, links, clock } = this.#parts
    const wanted = attendance.wanted()
    for (const link of links.all()) {
      const ageMs = clock.nowMs() - link.connection.timeline.open
      if (!wanted.has(link.id) && link.connection.direction === 'outbound' && ageMs > 60_000) link.close()
    }
    for (const key of this.#missing()) {
      if (this.#target(key).retry.isDue) void this.#attempt(key)
    }
  }

  /**
   * Dials everyone who is missing now, and waits for the outcomes, but no longer than `patienceMs`. One who has not
   * failed to answer yet is probably there, and is given `firstPatienceMs`.
   */
  async hurry(patienceMs: number, firstPatienceMs = patienceMs): Promise<void> {
    const wait = (key: string): Promise<void> => {
      const waitMs = this.#target(key).tried ? patienceMs : firstPatienceMs
      return Promise.race([this.#attempt(key), delay(waitMs, undefined, { ref: false })])
    }
    await Promise.all(this.#missing().map(wait))
  }

  /** A device has been heard of at these addresses. Anyone can claim so, and a wrong claim costs one dial. */
  found(device: string, addresses: readonly string[]): void {
    const { circle, links, attendance } = this.#parts
    const id = circle.memberWith(device)
    if (id && !links.get(id) && attendance.hint(id, addresses)) this.#target(id).retry.reset()
  }

  #missing(): string[] {
    const { links, attendance, peers } = this.#parts
    const members = [...attendance.wanted()].filter((id) => !links.get(id))
    if (members.length === 0) return []
    return [...members, ...dialable(peers()).filter((address) => !links.get(this.#behind.get(address) ?? ''))]
  }

  #target(key: string): Target {
    const target = this.#targets.get(key) ?? {
      retry: new Backoff(this.#parts.clock, FIRST_RETRY_MS, LAST_RETRY_MS),
    }
    this.#targets.set(key, target)
    return target
  }

  #attempt(key: string): Promise<void> {
    const { log } = this.#parts
    const target = this.#target(key)
    target.dialling ??= (key.startsWith('/') ? this.#dialAddress(key) : this.#dialMember(key))
      .catch((error) => log.debug({ target: key, error: messageOf(error) }, 'dial failed'))
      .finally(() => {
        target.dialling = undefined
        target.tried = true
        target.retry.wait()
      })
    return target.dialling
  }

  async #dialMember(id: string): Promise<void> {
    const { host, circle, attendance, signal } = this.#parts
    await this.#link(id, await dial(host, attendance.addressesOf(id), circle.deviceOf(id), signal))
  }

  async #dialAddress(address: string): Promise<void> {
    const { host, circle, signal } = this.#parts
    const connection = await dial(host, [address], undefined, signal)
    const id = circle.memberWith(deviceOf(connection.remotePeer))
    if (!id) return hangUp(connection)
    this.#behind.set(address, id)
    await this.#link(id, connection)
  }

  async #link(id: string, connection: Connection): Promise<void> {
    this.#parts.attendance.hint(id, [connection.remoteAddr.toString()])
    await this.#parts.links.greet(id, connection)
  }
}
