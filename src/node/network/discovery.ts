import './polyfill.js'
import { EventEmitter } from 'node:events'
import type { PeerDiscovery, Startable } from '@libp2p/interface'
import { type MulticastDNSComponents, mdns } from '@libp2p/mdns'
import { deviceOf } from './peer-id.js'

const SERVICE_TAG = '_kith._udp.local'
const QUERY_INTERVAL_MS = 10_000

/**
 * Multicast DNS. libp2p's own discovery event fires once a peer, so this listens to the answers themselves, and
 * emits `found` for each: a member may be back at another address.
 */
export class Discovery extends EventEmitter<{ found: [device: string, addresses: string[]] }> {
  readonly #members: () => number
  #components: MulticastDNSComponents | undefined
  #running: (PeerDiscovery & Startable) | undefined

  constructor(members: () => number) {
    super()
    this.#members = members
  }

  /** For `createLibp2p`, which starts and stops it. */
  readonly service = (components: MulticastDNSComponents): Startable => {
    this.#components = components
    return { start: () => {}, afterStart: () => this.#start(), stop: () => this.#stop() }
  }

  /** Joins the multicast group again and asks at once, as is needed when this machine's addresses change. */
  async restart(): Promise<void> {
    if (!this.#running) return
    await this.#stop()
    await this.#start()
  }

  async #start(): Promise<void> {
    // Every member answers every query, so the interval grows with the square of their number.
    const interval = QUERY_INTERVAL_MS * Math.max(1, (this.#members() / 6) ** 2)
    const create = mdns({ serviceTag: SERVICE_TAG, interval })
    this.#running = create(this.#components as MulticastDNSComponents) as PeerDiscovery & Startable
    this.#running.addEventListener('peer', ({ detail }) => {
      this.emit('found', deviceOf(detail.id), detail.multiaddrs.map(String))
    })
    await this.#running.start()
  }

  async #stop(): Promise<void> {
    const running = this.#running
    this.#running = undefined
    await running?.stop()
  }
}
