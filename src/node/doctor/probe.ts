import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { connect, createServer, isIPv6 } from 'node:net'
import { multiaddr } from '@multiformats/multiaddr'
import { codeOf } from '../../base/errors.js'
import { type LocalAddress, localAddresses } from '../network/interfaces.js'

/** Longer than the three seconds after which Linux reports that nobody on the LAN has an address. */
const KNOCK_TIMEOUT_MS = 4000

export interface Endpoint {
  readonly host: string
  readonly port: number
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

/**
 * The address that packets for an endpoint would leave by; undefined with no route. Connecting a UDP socket sends
 * nothing: it only has the kernel choose, with every rule that a VPN has added.
 */
export async function routeTo({ host, port }: Endpoint): Promise<LocalAddress | undefined> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4')
  try {
    socket.connect(port, host)
    await once(socket, 'connect')
    return localAddresses().find(({ address }) => address === socket.address().address)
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
