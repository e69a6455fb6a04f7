import { createSocket } from 'node:dgram'
import { lookup } from 'node:dns/promises'
import { once } from 'node:events'
import { createServer } from 'node:net'
import type { Libp2p } from 'libp2p'
import {
  addressOf,
  type Endpoint,
  endpointOf,
  isLoopback,
  isWildcard,
  kindOfHost,
} from '../../base/endpoint.js'
import { codeOf, KithError } from '../../base/errors.js'
import { dialable } from './addresses.js'
import { localAddresses } from './interfaces.js'

/** So many of this machine's own addresses come before the announced ones, which must still fit in an invitation. */
const FIRST_ADDRESSES = 4

/**
 * The sockets to open for the `listen` setting. Either wildcard stands for every address of both families, as far as
 * the machine has them: 0.0.0.0 is what `init` has always written, and it must do on a LAN that has only IPv6.
 */
export async function socketsFor(listen: readonly string[]): Promise<Endpoint[]> {
  const asked = await Promise.all(listen.flatMap((address) => endpointOf(address) ?? []).map(resolved))
  const sockets = [...asked]
  for (const { host, port } of asked.filter(isWildcard)) {
    const twin = { host: host === '::' ? '0.0.0.0' : '::', port }
    const isSet = sockets.some(
      (other) =>
        other.host === twin.host || (kindOfHost(other.host) === kindOfHost(twin.host) && other.port === port),
    )
    if (!isSet && !(await whyNotListen(twin))) sockets.push(twin)
  }
  const hasIPv6 = !asked.some(({ host }) => host === '::') || !(await whyNotListen({ host: '::', port: 0 }))
  const usable = sockets.filter(({ host }) => hasIPv6 || host !== '::')
  return usable.length > 0 ? usable : asked
}

async function resolved({ host, port }: Endpoint): Promise<Endpoint> {
  if (kindOfHost(host) !== 'dns') return { host, port }
  const found = await lookup(host, { all: true }).catch(() => {
    throw new KithError(
      'cannot-listen',
      `Cannot listen on ${host}: that name does not resolve. \`kith config set listen ${port}\` listens on every address.`,
    )
  })
  return { host: (found.find(({ family }) => family === 4) ?? found[0]).address, port }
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
    await new Promise((resolve) => server.close(resolve))
  }
}

/**
 * The addresses of this machine's sockets, the LAN's first. libp2p's own list will not do, since it hides public and
 * link-local ones. It is asked only for the ports that the system chose.
 */
export function boundAddresses(host: Libp2p, sockets: readonly Endpoint[]): string[] {
  const local = localAddresses().map(({ address }) => address)
  const open = host.getMultiaddrs().flatMap((address) => endpointOf(String(address)) ?? [])
  const endpoints = sockets.flatMap((socket) => {
    const hosts = isWildcard(socket)
      ? local.filter((address) => kindOfHost(address) === kindOfHost(socket.host))
      : [socket.host.split('%')[0]]
    const chosen = open.filter((each) => hosts.includes(each.host)).map(({ port }) => port)
    const ports = socket.port === 0 ? [...new Set(chosen)] : [socket.port]
    return hosts.flatMap((each) => ports.map((port) => ({ host: each, port })))
  })
  const rank = ({ host }: Endpoint): number => local.indexOf(host)
  // One way to another daemon on this machine is enough.
  const isNeedless = ({ host }: Endpoint): boolean =>
    host === '::1' && endpoints.some((other) => other.host !== host && isLoopback(other))
  return dialable(
    endpoints
      .filter((endpoint) => !isNeedless(endpoint))
      .sort((a, b) => rank(a) - rank(b))
      .map(addressOf),
  )
}

/** What this machine tells the circle, and puts in an invitation. */
export function withAnnounced(bound: readonly string[], announced: readonly string[]): string[] {
  return dialable([...bound.slice(0, FIRST_ADDRESSES), ...announced, ...bound.slice(FIRST_ADDRESSES)])
}

/** Whether a program has this UDP port and does not share it, as responders to mDNS do. */
export async function isUdpPortTaken(port: number, type: 'udp4' | 'udp6'): Promise<boolean> {
  const socket = createSocket({ type, reuseAddr: true, ipv6Only: type === 'udp6' })
  try {
    await once(socket.bind(port), 'listening')
    return false
  } catch (error) {
    return codeOf(error) === 'EADDRINUSE' || codeOf(error) === 'EACCES'
  } finally {
    socket.close()
  }
}
