import { once, setMaxListeners } from 'node:events'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import {
  type Listener,
  type ListenerEvents,
  type Logger,
  type Transport,
  TypedEventEmitter,
  transportSymbol,
  type Upgrader,
} from '@libp2p/interface'
import { type TCPComponents, tcp } from '@libp2p/tcp'
import { getThinWaistAddresses } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { endpointOf } from '../../base/endpoint.js'
import { SocketConnection } from './socket-connection.js'

/** The first byte of a TLS connection. That of a libp2p connection is 19. */
const TLS_HANDSHAKE = 22
const FIRST_BYTE_MS = 15_000
/** Callers that have said nothing yet. One more pushes out the oldest. */
const MAX_SILENT = 256

/** Takes over a socket that has begun a TLS handshake. */
export type OnTls = (socket: Socket) => void

/** libp2p's TCP transport with a listener that passes TLS on, so that lanes need no port of their own. */
export function tcpSharingItsPort(
  onTls: OnTls = (socket) => socket.destroy(),
): (components: TCPComponents) => Transport {
  return (components) => {
    const plain = tcp({ dialOpts: { noDelay: true } })(components)
    const log = components.logger.forComponent('kith:listener')
    return {
      [transportSymbol]: true,
      [Symbol.toStringTag]: plain[Symbol.toStringTag],
      dial: (address, options) => plain.dial(address, options),
      dialFilter: (addresses) => plain.dialFilter(addresses),
      listenFilter: (addresses) => plain.listenFilter(addresses),
      createListener: ({ upgrader }) => new SharedListener(upgrader, onTls, log),
    }
  }
}

class SharedListener extends TypedEventEmitter<ListenerEvents> implements Listener {
  readonly #upgrader: Upgrader
  readonly #onTls: OnTls
  readonly #log: Logger
  readonly #server = createServer({ noDelay: true, keepAlive: true }, (socket) => this.#greet(socket))
  readonly #sockets = new Set<Socket>()
  readonly #silent = new Set<Socket>()
  readonly #closing = new AbortController()
  #address: Multiaddr | undefined

  constructor(upgrader: Upgrader, onTls: OnTls, log: Logger) {
    super()
    this.#upgrader = upgrader
    this.#onTls = onTls
    this.#log = log
    setMaxListeners(0, this.#closing.signal)
    this.#server
      .on('listening', () => this.safeDispatchEvent('listening'))
      .on('error', (detail) => this.safeDispatchEvent('error', { detail }))
      .on('close', () => this.safeDispatchEvent('close'))
  }

  async listen(address: Multiaddr): Promise<void> {
    this.#address = address
    await once(
      this.#server.listen({ ...endpointOf(String(address)), ipv6Only: /^\/ip6/.test(String(address)) }),
      'listening',
    )
  }

  getAddrs(): Multiaddr[] {
    const bound = this.#server.address() as AddressInfo | null
    return bound ? getThinWaistAddresses(this.#address, bound.port) : []
  }

  updateAnnounceAddrs(): void {}

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve))
    this.#closing.abort()
    for (const socket of this.#sockets) socket.destroy()
    await closed
  }

  #greet(socket: Socket): void {
    const timer = setTimeout(() => socket.destroy(), FIRST_BYTE_MS)
    const hasSpoken = (): void => {
      clearTimeout(timer)
      this.#silent.delete(socket)
    }
    this.#sockets.add(socket)
    if (this.#silent.add(socket).size > MAX_SILENT) {
      const [oldest] = this.#silent
      this.#silent.delete(oldest.destroy())
    }
    socket.on('error', () => socket.destroy())
    socket.once('close', () => {
      hasSpoken()
      this.#sockets.delete(socket)
    })
    socket.once('data', (first: Buffer) => {
      hasSpoken()
      socket.pause().unshift(first)
      if (first[0] === TLS_HANDSHAKE) this.#onTls(socket)
      else this.#upgrade(socket).catch(() => socket.destroy())
    })
  }

  async #upgrade(socket: Socket): Promise<void> {
    const connection = new SocketConnection(socket, this.#log)
    await this.#upgrader.upgradeInbound(connection, { signal: this.#closing.signal })
  }
}
