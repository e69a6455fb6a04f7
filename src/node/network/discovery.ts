import './polyfill.js'
import { randomBytes } from 'node:crypto'
import { createSocket } from 'node:dgram'
import { EventEmitter } from 'node:events'
import type { ComponentLogger, PeerId, Startable } from '@libp2p/interface'
import { isPrivateIp } from '@libp2p/utils'
import multicastDns, { type MulticastDNS } from 'multicast-dns'
import { linkZones } from './interfaces.js'
import { startMdnsOverIpv4 } from './mdns-ipv4.js'
import { answersFor, isQuestion, QUESTION, readAnswers, type Sighting } from './mdns-records.js'

const QUERY_INTERVAL_MS = 10_000
/** However many ask, each of kith's own sockets sends one answer in this time. */
const ANSWER_GAP_MS = 500
const IPV4 = ''

export interface DiscoveryParts {
  /** How many the circle has. */
  readonly members: () => number
  /** What to answer with. With none, this machine only asks. */
  readonly addresses: () => readonly string[]
}

interface DiscoveryEvents {
  found: [sighting: Sighting]
  /** The UDP port cannot be had. It is tried again at each `refresh`. */
  deaf: [error: Error]
}

/**
 * Multicast DNS. libp2p's does it over IPv4, and answers with private addresses only. So there is also a socket for
 * IPv6 on each link of the LAN, and one for IPv4 on a machine with a public address. Every answer emits `found`, since
 * a member may be back at another address.
 */
export class Discovery extends EventEmitter<DiscoveryEvents> {
  readonly #parts: DiscoveryParts
  /** By IPv6 zone, or `IPV4`. */
  readonly #sockets = new Map<string, MulticastDNS>()
  /** Resolves with what stops it. */
  #ipv4: Promise<(() => void) | undefined> | undefined
  #logger: ComponentLogger | undefined
  #peerId = ''
  #instance = ''
  #asking: NodeJS.Timeout | undefined

  constructor(parts: DiscoveryParts) {
    super()
    this.#parts = parts
  }

  /** For `createLibp2p`, which starts and stops it. */
  readonly service = ({ peerId, logger }: { peerId: PeerId; logger: ComponentLogger }): Startable => {
    this.#logger = logger
    this.#peerId = peerId.toString()
    return { start: () => {}, afterStart: () => this.#start(), stop: () => this.#stop() }
  }

  /** Joins the multicast groups again and asks at once, as is needed when this machine has moved or slept. */
  restart(): void {
    if (!this.#asking) return
    this.#stop()
    this.#start()
  }

  /** Follows the interfaces as they come and go, and opens again what could not be opened. */
  refresh(): void {
    if (!this.#asking) return
    this.#ipv4 ??= this.#startIpv4()
    const isPublic = (address: string): boolean =>
      address.startsWith('/ip4/') && !isPrivateIp(address.split('/')[2])
    const zones = [...(this.#parts.addresses().some(isPublic) ? [IPV4] : []), ...linkZones()]
    for (const zone of this.#sockets.keys()) if (!zones.includes(zone)) this.#close(zone)
    for (const zone of zones) if (!this.#sockets.has(zone)) this.#open(zone)
  }

  #start(): void {
    this.#instance = randomBytes(8).toString('hex')
    this.#asking = setInterval(() => {
      for (const socket of this.#sockets.values()) socket.query([QUESTION])
    }, this.#intervalMs())
    this.refresh()
  }

  #stop(): void {
    clearInterval(this.#asking)
    this.#asking = undefined
    void this.#ipv4?.then((stop) => stop?.())
    this.#ipv4 = undefined
    for (const zone of this.#sockets.keys()) this.#close(zone)
  }

  /** Every member answers every query, so the interval grows with the square of their number. */
  #intervalMs(): number {
    return QUERY_INTERVAL_MS * Math.max(1, (this.#parts.members() / 6) ** 2)
  }

  #startIpv4(): Promise<(() => void) | undefined> {
    const starting: Promise<(() => void) | undefined> = startMdnsOverIpv4({
      peerId: this.#peerId,
      instance: this.#instance,
      intervalMs: this.#intervalMs(),
      logger: this.#logger as ComponentLogger,
      addresses: this.#parts.addresses,
      onFound: (sighting) => this.emit('found', sighting),
    }).catch((error) => {
      if (this.#ipv4 === starting) this.#ipv4 = undefined
      this.emit('deaf', error)
      return undefined
    })
    return starting
  }

  #open(zone: string): void {
    const socket = zone === IPV4 ? multicastDns() : overIPv6(zone)
    this.#sockets.set(zone, socket)
    socket.on('error', (error) => {
      if (this.#sockets.get(zone) !== socket) return
      this.#close(zone)
      this.emit('deaf', error)
    })
    socket.on('response', ({ answers, additionals }, { address }) => {
      const sighting = readAnswers([...(answers ?? []), ...(additionals ?? [])], address)
      if (sighting && sighting.instance !== this.#instance) this.emit('found', sighting)
    })
    const answer = throttled(() => {
      const addresses = this.#parts.addresses()
      if (addresses.length > 0) socket.respond(answersFor(this.#instance, this.#peerId, addresses))
    })
    socket.on('query', ({ questions }) => questions?.some(isQuestion) && answer())
    // A machine hears its own question, so this also tells the others that it is there.
    socket.query([QUESTION])
  }

  #close(zone: string): void {
    this.#sockets.get(zone)?.destroy()
    this.#sockets.delete(zone)
  }
}

function overIPv6(zone: string): MulticastDNS {
  const socket = createSocket({ type: 'udp6', reuseAddr: true, ipv6Only: true })
  return multicastDns({ socket, type: 'udp6', ip: 'ff02::fb', interface: `::%${zone}`, bind: '::' })
}

/** A call that comes too soon is put off, and not dropped: it may be the first question of a machine that has started. */
function throttled(act: () => void): () => void {
  let lastMs = -Infinity
  let isWaiting = false
  return () => {
    if (isWaiting) return
    isWaiting = true
    const run = (): void => {
      isWaiting = false
      lastMs = performance.now()
      act()
    }
    setTimeout(run, Math.max(0, lastMs + ANSWER_GAP_MS - performance.now())).unref()
  }
}
