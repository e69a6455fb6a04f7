import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import type { Libp2p } from 'libp2p'
import { addressOf, type Endpoint, kindOfHost } from '../../base/endpoint.js'
import { codeOf } from '../../base/errors.js'
import { dial } from '../network/dial.js'
import { createHost, hangUp } from '../network/host.js'
import { deviceOf, peerIdOf } from '../network/peer-id.js'

/** Longer than the three seconds after which Linux reports that nobody on the LAN has an address. */
const KNOCK_TIMEOUT_MS = 4000
const NO_ROUTE = ['ENETUNREACH', 'EADDRNOTAVAIL', 'EAFNOSUPPORT', 'EINVAL']

/** `kith` means that a daemon proved who it is, and `mute` that the port is open and nothing did. */
export type Outcome = 'kith' | 'mute' | 'closed' | 'silent' | 'no-route' | 'unresolved'

export interface Knock {
  readonly endpoint: Endpoint
  readonly outcome: Outcome
  /** Of the daemon that answered. */
  readonly peerId?: string
}

/** Finds out what is behind addresses. It shakes hands under a key of its own, and asks for nothing. */
export class Knocker {
  readonly #signal: AbortSignal
  readonly #knocks = new Map<string, Promise<Knock>>()
  #host: Promise<Libp2p> | undefined

  constructor(signal: AbortSignal) {
    this.#signal = signal
  }

  /** Each endpoint is tried once, however many members claim it. */
  knock(endpoint: Endpoint): Promise<Knock> {
    const address = addressOf(endpoint)
    const knock = this.#knocks.get(address) ?? this.#try(endpoint)
    this.#knocks.set(address, knock)
    return knock
  }

  async close(): Promise<void> {
    await (await this.#host)?.stop()
  }

  async #try(endpoint: Endpoint): Promise<Knock> {
    const failure = await whyNotConnect(endpoint, this.#signal)
    if (failure) return { endpoint, outcome: failure }
    this.#host ??= startStranger()
    const host = await this.#host
    try {
      const connection = await dial(host, [addressOf(endpoint)], undefined, this.#signal)
      hangUp(connection)
      return { endpoint, outcome: 'kith', peerId: peerIdOf(deviceOf(connection.remotePeer)) }
    } catch {
      this.#signal.throwIfAborted()
      return { endpoint, outcome: 'mute' }
    }
  }
}

async function startStranger(): Promise<Libp2p> {
  const host = await createHost({ deviceSeed: randomBytes(32), listen: [] })
  await host.start()
  return host
}

async function whyNotConnect(endpoint: Endpoint, signal: AbortSignal): Promise<Outcome | undefined> {
  const socket = connect({ ...endpoint, timeout: KNOCK_TIMEOUT_MS })
  let isResolved = kindOfHost(endpoint.host) !== 'dns'
  socket.on('lookup', (error) => {
    isResolved ||= !error
  })
  socket.on('timeout', () => socket.destroy(new Error('no answer')))
  try {
    await once(socket, 'connect', { signal })
    return undefined
  } catch (error) {
    signal.throwIfAborted()
    if (!isResolved) return 'unresolved'
    // A name with several addresses fails once for each.
    const codes = (error instanceof AggregateError ? error.errors : [error]).map(codeOf)
    if (codes.includes('ECONNREFUSED')) return 'closed'
    return codes.every((code) => NO_ROUTE.includes(code ?? '')) ? 'no-route' : 'silent'
  } finally {
    socket.destroy()
  }
}
