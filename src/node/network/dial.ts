import { setMaxListeners } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'
import type { Connection } from '@libp2p/interface'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import type { Libp2p } from 'libp2p'
import { addressOf, type Endpoint, endpointOf, isLoopback, spell } from '../../base/endpoint.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { endpointsFor } from './addresses.js'
import { hangUp } from './host.js'
import { deviceOf } from './peer-id.js'

const DIAL_TIMEOUT_MS = 6000
/** Each address gets this head start on the next, so that one that swallows packets (a VPN's) delays little. */
const STAGGER_MS = 150
const ANOTHER_MACHINE = 'another machine answers'
const CAUSES: readonly [RegExp, string][] = [
  [/ENOTFOUND|EAI_/, 'the name does not resolve'],
  [/ECONNREFUSED/, 'the port is closed'],
  [/ENETUNREACH|EADDRNOTAVAIL|EINVAL/, 'no route'],
  [/dial self/i, 'that is this machine'],
  [/ECONNRESET|EncryptionFailed|UnexpectedEOF|InvalidMessage|InvalidData/, 'what answers is not kith'],
  [new RegExp(ANOTHER_MACHINE), ANOTHER_MACHINE],
]

/**
 * The first connection that reaches `device`, or any device when none is named. `onOther` is offered each connection
 * to another device, which is closed unless a stream is opened on it at once.
 */
export async function dial(
  host: Libp2p,
  addresses: Iterable<string>,
  device: string | undefined,
  signal: AbortSignal,
  onOther?: (connection: Connection) => void,
): Promise<Connection> {
  signal.throwIfAborted()
  const candidates = endpointsFor(addresses)
  const over = new AbortController()
  setMaxListeners(0, over.signal)
  const end = (): void => over.abort()
  const timer = setTimeout(end, DIAL_TIMEOUT_MS + candidates.length * STAGGER_MS)
  signal.addEventListener('abort', end)
  const attempt = async (endpoint: Endpoint, index: number): Promise<Connection> => {
    if (index > 0) await delay(index * STAGGER_MS, undefined, { signal: over.signal })
    const connection = await host.dial(forTransport(endpoint), { signal: over.signal, force: true })
    const isOther = device !== undefined && deviceOf(connection.remotePeer) !== device
    if (isOther) onOther?.(connection)
    if (over.signal.aborted || isOther) {
      // libp2p gives two dials of one address the same connection, and the other dial may want it.
      setTimeout(() => connection.streams.length === 0 && hangUp(connection), 1000).unref()
      throw new Error(ANOTHER_MACHINE)
    }
    end()
    return connection
  }
  try {
    return await Promise.any(candidates.map(attempt))
  } catch (error) {
    signal.throwIfAborted()
    throw new KithError('unreachable', explain(candidates, (error as AggregateError).errors))
  } finally {
    clearTimeout(timer)
    signal.removeEventListener('abort', end)
  }
}

/** Where a connection that this machine dialled leads. */
export function dialledAddress(connection: Connection): string {
  const address = connection.remoteAddr.toString()
  const endpoint = endpointOf(address)
  return endpoint ? addressOf(endpoint) : address
}

/** The TCP transport drops the zone of an IPv6 address, but hands a name to the system as it is. */
function forTransport({ host, port }: Endpoint): Multiaddr {
  return multiaddr(host.includes('%') ? `/dns6/${host}/tcp/${port}` : addressOf({ host, port }))
}

function explain(candidates: readonly Endpoint[], errors: readonly unknown[]): string {
  // Another machine's loopback address leads back here, which tells nothing.
  const isTelling = (endpoint: Endpoint): boolean => !isLoopback(endpoint) || candidates.every(isLoopback)
  const failures = candidates.flatMap((endpoint, index) => {
    const error = errors[index]
    const text = `${(error as Error).name} ${codeOf(error)} ${messageOf(error)}`
    const cause = CAUSES.find(([pattern]) => pattern.test(text))?.[1]
    return isTelling(endpoint) ? spell(endpoint) + (cause ? ` (${cause})` : '') : []
  })
  return `No answer from ${failures.join(', ') || 'any known address'}.`
}
