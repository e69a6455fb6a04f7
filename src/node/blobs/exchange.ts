import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import type { LaneGate } from '../lane/handshake.js'
import { LanePair } from '../lane/lane-pair.js'
import { Channel } from '../network/channel.js'
import type { Link } from '../network/link.js'
import type { Network } from '../network/network.js'
import type { PeerHolder } from '../network/peers.js'
import { BlobLink } from './blob-link.js'
import { CutDownloads } from './downloads.js'
import { Meter, type Meters } from './meter.js'
import { RemoteHolder } from './remote-holder.js'
import { BlobService, type Holding } from './service.js'
import { BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL, STREAMS_EACH } from './wire.js'

interface ExchangeParts {
  readonly network: Network
  readonly gate: LaneGate
  readonly config: () => Config
  readonly clock: Clock
  readonly log: Log
}

/** Puts both sides of the blob protocol on the links and their lanes. */
export class BlobExchange {
  readonly meters: Meters
  readonly #parts: ExchangeParts
  readonly #blobLinks = new WeakMap<object, BlobLink>()
  readonly #downloads = new CutDownloads()
  #service: BlobService | undefined

  constructor(parts: ExchangeParts) {
    const { network, config, clock } = parts
    this.#parts = parts
    this.meters = {
      upload: new Meter(() => config().limit.upload, clock),
      download: new Meter(() => config().limit.download, clock),
    }
    network.links.on('message', ({ id }, message) => this.#linkTo(id)?.lanes?.handle(message))
    network.links.on('down', (link) => this.#blobLinks.get(link)?.lanes?.close())
  }

  holder(id: string): PeerHolder {
    return new RemoteHolder({
      id,
      link: () => this.#linkTo(id),
      meters: this.meters,
      downloads: this.#downloads,
    })
  }

  /** Only a connection that is a link may ask, or a lane that was opened over one. */
  async serve(holding: Holding): Promise<void> {
    const { network, log } = this.#parts
    const nameOf = (id: string): string => network.circle.nameOf(id)
    const service = new BlobService({ ...holding, meters: this.meters, nameOf, log })
    this.#service = service
    await network.host.handle(
      [BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL],
      (stream, connection) => {
        const link = network.links.over(connection)
        if (!link) return stream.abort(new Error('not a member'))
        const blobLink = this.#over(link)
        void service.serve({
          owner: link.id,
          channel: blobLink.channelOn(stream),
          window: blobLink.window,
          isFirstVersion: stream.protocol === FIRST_BLOB_PROTOCOL,
          isCut: () => connection.status !== 'open',
        })
      },
      // Streams that an owner has just dropped may still count here.
      { maxInboundStreams: 2 * STREAMS_EACH },
    )
  }

  async stop(): Promise<void> {
    await this.#service?.stop()
  }

  #linkTo(id: string): BlobLink | undefined {
    const link = this.#parts.network.links.get(id)
    return link && this.#over(link)
  }

  #over(link: Link): BlobLink {
    const known = this.#blobLinks.get(link)
    if (known) return known
    const { network, gate, log } = this.#parts
    const lanes = new LanePair(link, {
      gate,
      log,
      port: network.port,
      onStream: (stream, lane) =>
        void this.#service?.serve({
          owner: link.id,
          channel: new Channel(stream),
          window: blobLink.window,
          isFirstVersion: false,
          isCut: () => !lane.isOpen,
        }),
    })
    const blobLink: BlobLink = new BlobLink(link, lanes)
    this.#blobLinks.set(link, blobLink)
    return blobLink
  }
}
