import type { Stream } from '@libp2p/interface'
import { messageOf } from '../../base/errors.js'
import type { Lane } from '../lane/lane.js'
import type { Direction, LanePair } from '../lane/lane-pair.js'
import { Channel, unreachable } from '../network/channel.js'
import type { Link } from '../network/link.js'
import { ReceiveWindow } from './window.js'
import { BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL, STREAMS_EACH } from './wire.js'

/** Opening a lane costs as much as sending this without one. */
const WORTH_A_LANE_BYTES = 2 ** 18

/** The body of a request that may take a lane. */
export interface Bulk {
  readonly direction: Direction
  readonly sizeBytes: number
}

export interface Lease {
  readonly channel: Channel
  /** The lane that it is on, if any. */
  readonly lane: Lane | undefined
  /** A stream whose exchange was cut short is out of step, and is not used again. */
  release(finished: boolean): void
}

/** The ways that blobs take to and from one member, for as long as one link lasts. */
export class BlobLink {
  /** The other side speaks only the protocol of release 1. It shows with the first stream. */
  isFirstVersion = false
  readonly window = new ReceiveWindow()
  readonly lanes: LanePair | undefined
  readonly #link: Pick<Link, 'connection' | 'noteLife'>
  /** libp2p's streams are kept open, since opening one costs a round trip and more. */
  readonly #idle: Channel[] = []
  readonly #waiting = new Set<() => void>()
  #leased = 0

  constructor(link: Pick<Link, 'connection' | 'noteLife'>, lanes?: LanePair) {
    this.#link = link
    this.lanes = lanes
  }

  channelOn(stream: Stream): Channel {
    return new Channel(stream, this.#link.noteLife)
  }

  /** An abort of the signal closes the leased stream. */
  async lease(signal: AbortSignal, bulk?: Bulk): Promise<Lease> {
    await this.#turn(signal)
    let channel: Channel
    const lane = bulk && (await this.#laneFor(bulk))
    try {
      channel = lane ? new Channel(lane.open()) : await this.#channel()
    } catch (error) {
      this.#passTurn()
      throw unreachable(messageOf(error))
    }
    const cancel = (): void => channel.close(signal.reason)
    signal.addEventListener('abort', cancel)
    if (signal.aborted) cancel()
    return {
      channel,
      lane,
      release: (finished) => {
        signal.removeEventListener('abort', cancel)
        if (finished && channel.isOpen && !lane) this.#idle.push(channel)
        else channel.close()
        this.#passTurn()
      },
    }
  }

  async #laneFor({ direction, sizeBytes }: Bulk): Promise<Lane | undefined> {
    const isWorthOpening = sizeBytes >= WORTH_A_LANE_BYTES && !this.isFirstVersion
    return isWorthOpening ? this.lanes?.open(direction) : this.lanes?.current(direction)
  }

  async #channel(): Promise<Channel> {
    for (let channel = this.#idle.pop(); channel; channel = this.#idle.pop()) {
      if (channel.isOpen) return channel
    }
    const stream = await this.#link.connection.newStream([BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL])
    this.isFirstVersion = stream.protocol === FIRST_BLOB_PROTOCOL
    return this.channelOn(stream)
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
