import { setTimeout as delay } from 'node:timers/promises'
import type { Connection } from '@libp2p/interface'
import type { Libp2p } from 'libp2p'
import { Backoff } from '../../base/backoff.js'
import type { Clock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Circle } from '../circle/circle.js'
import { dialable } from './addresses.js'
import type { Attendance } from './attendance.js'
import { dial, dialledAddress } from './dial.js'
import { hangUp } from './host.js'
import type { Links } from './links.js'
import type { Sighting } from './mdns-records.js'
import { deviceOf } from './peer-id.js'

const FIRST_RETRY_MS = 500
const LAST_RETRY_MS = 30_000
/** Two neighbours of a member that falls silent may notice it a heartbeat apart. */
const NOTICE_MS = 6000

export interface DialerParts {
  readonly host: Libp2p
  readonly circle: Circle
  readonly links: Links
  readonly attendance: Attendance
  /** Addresses at which any member may be. Which one is behind each shows only when it answers. */
  readonly peers: () => readonly string[]
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
}

interface Target {
  readonly retry: Backoff
  tried?: boolean
  /** When its link closed, on the steady clock. */
  downMs?: number
  dialling?: Promise<void>
}

/** Keeps dialling every wanted neighbour that has no link, less and less often. */
export class Dialer {
  readonly #parts: DialerParts
  /** By member id, or by configured address. */
  readonly #targets = new Map<string, Target>()
  readonly #behind = new Map<string, string>()
  /** By member, the run of its daemon that mDNS last showed. */
  readonly #instances = new Map<string, string>()

  constructor(parts: DialerParts) {
    this.#parts = parts
    parts.links.on('down', ({ id }) => {
      this.#targets.delete(id)
      this.#target(id).downMs = parts.clock.steadyMs()
    })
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

  /**
   * A device has been heard of at these addresses. Anyone can claim so. False claims cost a dial a second at
   * most, and never displace the addresses that the member has signed.
   */
  found({ device, instance, addresses }: Sighting): void {
    const { circle, links, attendance } = this.#parts
    const id = circle.memberWith(device)
    if (!id) return
    const isBack = instance !== undefined && this.#instances.get(id) !== instance
    if (isBack) this.#instances.set(id, instance)
    if (!links.get(id) && (attendance.hint(id, addresses) || isBack)) this.#dialAnew(id)
  }

  /** A neighbour has linked to this member, perhaps at an address that this machine does not know. */
  appeared(id: string, address: string | undefined): void {
    const { links, attendance } = this.#parts
    if (links.get(id) || !attendance.wanted().has(id)) return
    if (address) attendance.hint(id, [address])
    this.#dialAnew(id)
  }

  /** What failed before this machine moved or slept may work now. */
  startOver(): void {
    for (const key of this.#missing()) this.#dialAnew(key)
  }

  /** Whether this member has no link though it was dialled, and has not only just gone. */
  hasFailed(id: string): boolean {
    const { links, clock } = this.#parts
    const { tried = false, downMs = -Infinity } = this.#targets.get(id) ?? {}
    return tried && !links.get(id) && clock.steadyMs() - downMs > NOTICE_MS
  }

  /** At the next tick, or soon after a dial that is under way. */
  #dialAnew(key: string): void {
    this.#target(key).retry.reset()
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
    const addresses = attendance.addressesOf(id)
    const connection = await dial(host, addresses, circle.deviceOf(id), signal, (other) => this.#meet(other))
    await this.#link(id, connection)
  }

  /** A router may give one member's address to another, and then this is the only way in which they find each other. */
  #meet(connection: Connection): void {
    const { circle, links, log } = this.#parts
    const id = circle.memberWith(deviceOf(connection.remotePeer))
    if (!id || links.get(id)) return
    this.#link(id, connection).catch((error) =>
      log.debug({ target: id, error: messageOf(error) }, 'dial failed'),
    )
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
    this.#parts.attendance.hint(id, [dialledAddress(connection)])
    await this.#parts.links.greet(id, connection)
  }
}
