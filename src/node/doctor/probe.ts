import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { connect, createServer, isIPv6 } from 'node:net'
import { networkInterfaces } from 'node:os'
import { multiaddr } from '@multiformats/multiaddr'
import { codeOf } from '../../base/errors.js'

/** Longer than the three seconds after which Linux reports that nobody on the LAN has an address. */
const KNOCK_TIMEOUT_MS = 4000
const VPN_NAME = /^(tun|tap|utun|wg|ppp|ipsec|tailscale|zt|nordlynx|proton)|vpn/i
/** Tunnels have no hardware address. */
const NO_MAC = '00:00:00:00:00:00'

export interface Endpoint {
  readonly host: string
  readonly port: number
}

export interface Link {
  readonly name: string
  readonly address: string
  readonly kind: 'loopback' | 'vpn' | 'lan'
}

/** Undefined for what is not a TCP address. */
export function endpointOf(address: string): Endpoint | undefined {
  try {
    const [host, transport] = multiaddr(address).getComponents()
    return host.value && transport?.name === 'tcp'
      ? { host: host.value, port: Number(transport.value) }
      : undefined
  } catch {
    return undefined
  }
}

export function spell({ host, port }: Endpoint): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`
}

export function isLoopback({ host }: Endpoint): boolean {
  return host.startsWith('127.') || host === '::1' || host === 'localhost'
}

/** This machine's addresses, on interfaces that are up. */
export function links(): Link[] {
  return Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses
      .filter(({ address }) => !address.startsWith('fe80:'))
      .map(({ address, internal, mac }): Link => {
        if (internal) return { name, address, kind: 'loopback' }
        return { name, address, kind: VPN_NAME.test(name) || mac === NO_MAC ? 'vpn' : 'lan' }
      }),
  )
}

/**
 * The link that packets for an endpoint would leave by; undefined with no route. Connecting a UDP socket sends
 * nothing: it only has the kernel choose, with every rule that a VPN has added.
 */
export async function routeTo({ host, port }: Endpoint): Promise<Link | undefined> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4')
  try {
    socket.connect(port, host)
    await once(socket, 'connect')
    return links().find(({ address }) => address === socket.address().address)
  } catch {
    return undefined
  } finally {
    socket.close()
  }
}

export type Knock = 'open' | 'closed' | 'silent' | 'no-route'

/** Opens a TCP connection, and closes it again without a word. */
export async function knock(endpoint: Endpoint, signal: AbortSignal): Promise<Knock> {
  const socket = connect({ ...endpoint, timeout: KNOCK_TIMEOUT_MS })
  socket.on('timeout', () => socket.destroy(new Error('no answer')))
  try {
    await once(socket, 'connect', { signal })
    return 'open'
  } catch (error) {
    signal.throwIfAborted()
    if (codeOf(error) === 'ECONNREFUSED') return 'closed'
    return codeOf(error) === 'ENETUNREACH' ? 'no-route' : 'silent'
  } finally {
    socket.destroy()
  }
}

/** The system's error code when nothing can listen there. */
export async function whyNotListen({ host, port }: Endpoint): Promise<string | undefined> {
  const server = createServer((socket) => socket.destroy())
  try {
    await once(server.listen({ host, port, ipv6Only: true }), 'listening')
    return undefined
  } catch (error) {
    return codeOf(error)
  } finally {
    server.close()
  }
}
