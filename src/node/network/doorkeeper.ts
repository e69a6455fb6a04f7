import type { Connection, Stream } from '@libp2p/interface'
import type { Libp2p } from 'libp2p'
import type { Clock } from '../../base/clock.js'
import { endpointOf } from '../../base/endpoint.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { Channel } from './channel.js'
import { hangUp } from './host.js'
import { deviceOf } from './peer-id.js'

/** A connection that has not become a link by then is closed. */
export const VISIT_MS = 30_000
const WINDOW_MS = 60_000
const MAX_REFUSALS_EACH = 20
const MAX_HOSTS = 4096
/** Each may hold one message in memory. */
const MAX_STRANGERS_AT_ONCE = 32

export interface DoorkeeperParts {
  readonly host: Libp2p
  readonly clock: Clock
  readonly log: Log
  readonly isMember: (device: string) => boolean
  readonly isLinked: (connection: Connection) => boolean
}

/** Resolves with the reason for turning the caller away, if there is one. */
export type Visit = (channel: Channel, connection: Connection) => Promise<string | undefined>

/** Bounds what a machine that has not proved its membership can cost. Only refusals count against an address. */
export class Doorkeeper {
  readonly #parts: DoorkeeperParts
  readonly #refusals = new Map<string, number>()
  #windowEndMs = 0
  #strangers = 0

  constructor(parts: DoorkeeperParts) {
    this.#parts = parts
    parts.host.addEventListener('connection:open', ({ detail: connection }) => {
      setTimeout(() => parts.isLinked(connection) || hangUp(connection), VISIT_MS).unref()
    })
  }

  handle(protocol: string, visit: Visit): Promise<void> {
    const receive = (stream: Stream, connection: Connection): void =>
      void this.#receive(stream, connection, visit)
    return this.#parts.host.handle(protocol, receive, { maxInboundStreams: 2 })
  }

  async #receive(stream: Stream, connection: Connection, visit: Visit): Promise<void> {
    const isStranger = !this.#parts.isMember(deviceOf(connection.remotePeer))
    const address = endpointOf(connection.remoteAddr.toString())?.host ?? ''
    const channel = new Channel(stream)
    if (isStranger && this.#isSwamped(address)) return channel.closeWith({ refused: 'busy' }, 200)
    this.#strangers += Number(isStranger)
    const refused = await visit(channel, connection).catch((error: unknown) => {
      this.#parts.log.debug({ address, error: messageOf(error) }, 'a caller was not understood')
      return 'malformed'
    })
    if (refused && isStranger) this.#refusals.set(address, (this.#refusals.get(address) ?? 0) + 1)
    if (refused) await channel.closeWith({ refused }, 5000)
    this.#strangers -= Number(isStranger)
  }

  #isSwamped(address: string): boolean {
    const nowMs = this.#parts.clock.steadyMs()
    if (nowMs >= this.#windowEndMs) {
      this.#refusals.clear()
      this.#windowEndMs = nowMs + WINDOW_MS
    }
    return (
      this.#strangers >= MAX_STRANGERS_AT_ONCE ||
      this.#refusals.size >= MAX_HOSTS ||
      (this.#refusals.get(address) ?? 0) >= MAX_REFUSALS_EACH
    )
  }
}
