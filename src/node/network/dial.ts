import { setMaxListeners } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'
import type { Connection } from '@libp2p/interface'
import { multiaddr } from '@multiformats/multiaddr'
import type { Libp2p } from 'libp2p'
import { KithError } from '../../base/errors.js'
import { MAX_ADDRESSES } from '../circle/records.js'
import { hangUp } from './host.js'
import { localAddresses } from './interfaces.js'
import { deviceOf } from './peer-id.js'

const DIAL_TIMEOUT_MS = 6000
/** Each address gets this head start on the next, so that one that swallows packets (a VPN's) delays little. */
const STAGGER_MS = 150
const TCP_ADDRESS = /^(\/(?:ip4|ip6|dns|dns4|dns6)\/[^/]+\/tcp\/\d+)(?:\/p2p\/\w+)?$/

/** The TCP addresses among these, without peer ids or repeats. Loopback comes last: it is seldom the way. */
export function dialable(addresses: Iterable<string>): string[] {
  const plain = new Set([...addresses].flatMap((address) => TCP_ADDRESS.exec(address)?.[1] ?? []))
  const isLoopback = (address: string): number => Number(/^\/ip4\/127\.|^\/ip6\/::1\//.test(address))
  return [...plain].sort((a, b) => isLoopback(a) - isLoopback(b)).slice(0, MAX_ADDRESSES)
}

/** The LAN's come first, since an invitation and a profile have room for only so many. */
export function ownAddresses(host: Libp2p): string[] {
  const order = localAddresses().map(({ address }) => address)
  const rank = (address: string): number => order.indexOf(address.split('/')[2])
  const addresses = host.getMultiaddrs().map(String)
  return dialable(addresses.sort((a, b) => rank(a) - rank(b)))
}

/** The first connection that reaches `device`, or any device when none is named. */
export async function dial(
  host: Libp2p,
  addresses: Iterable<string>,
  device: string | undefined,
  signal: AbortSignal,
): Promise<Connection> {
  signal.throwIfAborted()
  const candidates = dialable(addresses)
  const over = new AbortController()
  setMaxListeners(0, over.signal)
  const end = (): void => over.abort()
  const timer = setTimeout(end, DIAL_TIMEOUT_MS + candidates.length * STAGGER_MS)
  signal.addEventListener('abort', end)
  const attempt = async (address: string, index: number): Promise<Connection> => {
    if (index > 0) await delay(index * STAGGER_MS, undefined, { signal: over.signal })
    const connection = await host.dial(multiaddr(address), { signal: over.signal, force: true })
    if (over.signal.aborted || (device && deviceOf(connection.remotePeer) !== device)) {
      // libp2p gives two dials of one address the same connection, and the other dial may want it.
      setTimeout(() => connection.streams.length === 0 && hangUp(connection), 1000).unref()
      throw new Error('another machine answered')
    }
    end()
    return connection
  }
  try {
    return await Promise.any(candidates.map(attempt))
  } catch {
    signal.throwIfAborted()
    throw new KithError('unreachable', `No answer from ${candidates.join(', ') || 'any known address'}.`)
  } finally {
    clearTimeout(timer)
    signal.removeEventListener('abort', end)
  }
}
