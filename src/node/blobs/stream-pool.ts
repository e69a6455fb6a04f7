import type { Connection } from '@libp2p/interface'
import { messageOf } from '../../base/errors.js'
import { Channel, unreachable } from '../network/channel.js'
import { BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL, STREAMS_EACH } from './wire.js'

export interface Lease {
  readonly channel: Channel
  /** The other side speaks only the protocol of release 1. */
  readonly isFirstVersion: boolean
  /** A stream whose exchange was cut short is out of step, and is not used again. */
  release(finished: boolean): void
}

/** The blob streams of one connection. They are kept open, since opening one costs a round trip and more. */
export class StreamPool {
  readonly #connection: Connection
  readonly #idle: Channel[] = []
  readonly #waiting = new Set<() => void>()
  #leased = 0
  #isFirstVersion = false

  constructor(connection: Connection) {
    this.#connection = connection
  }

  /** An abort of the signal closes the leased stream. */
  async lease(signal: AbortSignal): Promise<Lease> {
    await this.#turn(signal)
    let channel: Channel
    try {
      channel = await this.#channel()
    } catch (error) {
      this.#passTurn()
      throw unreachable(messageOf(error))
    }
    const cancel = (): void => channel.close(signal.reason)
    signal.addEventListener('abort', cancel)
    if (signal.aborted) cancel()
    return {
      channel,
      isFirstVersion: this.#isFirstVersion,
      release: (finished) => {
        signal.removeEventListener('abort', cancel)
        if (finished && channel.isOpen) this.#idle.push(channel)
        else channel.close()
        this.#passTurn()
      },
    }
  }

  async #channel(): Promise<Channel> {
    for (let channel = this.#idle.pop(); channel; channel = this.#idle.pop()) {
      if (channel.isOpen) return channel
    }
    const stream = await this.#connection.newStream([BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL])
    this.#isFirstVersion = stream.protocol === FIRST_BLOB_PROTOCOL
    return new Channel(stream)
  }

  async #turn(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted()
    if (this.#leased < STREAMS_EACH) {
      this.#leased++
      return
    }
    await new Promise<void>((resolve, reject) => {
      const giveUp = (): void => {
        this.#waiting.delete(proceed)
        reject(signal.reason)
      }
      const proceed = (): void => {
        this.#waiting.delete(proceed)
        signal.removeEventListener('abort', giveUp)
        resolve()
      }
      signal.addEventListener('abort', giveUp, { once: true })
      this.#waiting.add(proceed)
    })
  }

  #passTurn(): void {
    const [next] = this.#waiting
    if (next) next()
    else this.#leased--
  }
}
