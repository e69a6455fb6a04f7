import type { Connection } from '@libp2p/interface'
import { z } from 'zod'
import type { Channel } from './channel.js'
import { hangUp } from './host.js'
import type { LinkMessage } from './peers.js'

export const LINK_PROTOCOL = '/kith/link/1.0.0'
const HEARTBEAT_MS = 5000
const SILENCE_MS = 20_000
const PROBE_MS = 4000

const envelope = z.custom<LinkMessage>((value) => typeof (value as LinkMessage | null)?.type === 'string')

/** The one standing stream between two neighbours: gossip, rounds and a heartbeat. */
export class Link {
  readonly id: string
  readonly connection: Connection
  readonly #channel: Channel
  readonly #probes = new Set<(alive: boolean) => void>()

  constructor(id: string, connection: Connection, channel: Channel) {
    this.id = id
    this.connection = connection
    this.#channel = channel
  }

  send<Message extends LinkMessage>(message: Message): void {
    this.#channel.send(message)
  }

  /** Hands over each message until the link ends, and resolves with the reason. A handler that throws ends it. */
  async listen(handle: (message: LinkMessage) => void): Promise<unknown> {
    const heartbeat = setInterval(() => this.send({ type: 'beat' }), HEARTBEAT_MS)
    try {
      for (;;) {
        const message = await this.#channel.receive(envelope, SILENCE_MS)
        if (message.type === 'ping') this.send({ type: 'pong' })
        else if (message.type === 'pong') this.#answerProbes(true)
        else if (message.type !== 'beat') handle(message)
      }
    } catch (reason) {
      return reason
    } finally {
      clearInterval(heartbeat)
      this.close()
    }
  }

  /** Other streams of the connection can keep a heartbeat waiting, so their bytes count as one. */
  readonly noteLife = (): void => this.#channel.noteLife()

  /** Whether the other end still answers. */
  probe(): Promise<boolean> {
    if (!this.#channel.isOpen) return Promise.resolve(false)
    this.send({ type: 'ping' })
    return new Promise((resolve) => {
      this.#probes.add(resolve)
      setTimeout(resolve, PROBE_MS, false).unref()
    })
  }

  close(): void {
    this.#channel.close()
    this.#answerProbes(false)
    hangUp(this.connection)
  }

  #answerProbes(alive: boolean): void {
    for (const resolve of this.#probes) resolve(alive)
    this.#probes.clear()
  }
}
