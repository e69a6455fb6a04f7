import type { Stream } from '@libp2p/interface'
import { systemClock, within } from '../../base/clock.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { BlobInfo } from '../../storage/blob.js'
import type { Store } from '../../storage/store.js'
import { Channel } from '../network/channel.js'
import type { Network } from '../network/network.js'
import type { PeerHolder } from '../network/peers.js'
import { expect, receiveBody, sendBody } from './body.js'
import type { Meters } from './meter.js'
import {
  BATCH,
  BLOB_PROTOCOL,
  creditSchema,
  FIRST_BLOB_PROTOCOL,
  type Request,
  requestSchema,
  STALL_MS,
  STREAMS_EACH,
} from './wire.js'

/** Their messages name a folder of this machine. */
const LOCAL_FAILURES = ['disk-full', 'disk-read-only']

/** The holder's side. Only a connection that is a link may ask, and it changes only the blobs of its own member. */
export function serveBlobs(
  { host, links, circle }: Network,
  { store, holderFor }: { store: Store; holderFor: (owner: string) => PeerHolder },
  meters: Meters,
  log: Log,
): Promise<void> {
  const { signal } = new AbortController()

  async function answer(
    channel: Channel,
    owner: string,
    request: Request,
    isFirstVersion: boolean,
  ): Promise<void> {
    switch (request.type) {
      case 'put': {
        const { blob, length } = request
        const body = receiveBody(channel, length, meters.download, (_, count) => Buffer.allocUnsafe(count))
        await store.put(owner, { ...blob, sizeBytes: length }, body)
        return channel.send({ done: true })
      }
      case 'get': {
        const { length, body } = await store.read(owner, request.blob, request.range)
        channel.send({ length })
        // Among raw bytes a failure cannot be told, so the stream is dropped.
        return sendBody(channel, body, meters.upload).catch((error) => channel.close(error))
      }
      case 'list':
        return sendListing(channel, store.list(owner, { damaged: !isFirstVersion }))
      case 'release':
        await store.release(owner, request.blobs)
        return channel.send({ done: true })
      case 'revive':
        return channel.send({
          blobs: (await store.revive(owner, request.blobs)).map(({ kind, id }) => ({ kind, id })),
        })
      case 'get-of': {
        const bytes = await holderFor(owner).getOf(request.owner, request.blob, signal)
        channel.send({ length: bytes.length })
        return sendBody(channel, [bytes], meters.upload).catch((error) => channel.close(error))
      }
      case 'fetch': {
        const fetching = holderFor(owner).fetch(request.blob, request.from, signal)
        while (!(await within(systemClock, STALL_MS / 3, fetching))) channel.send({ done: false })
        return channel.send({ done: true })
      }
      case 'reserve':
        return channel.send(await holderFor(owner).reserve(request.bytes, signal))
      case 'read-manifest': {
        const bytes = await holderFor(owner).readManifestOf(request.owner ?? owner, request.page, signal)
        return channel.send(bytes ? { bytes } : {})
      }
      case 'write-manifest':
        return channel.send({ missing: await holderFor(owner).writeManifest(request, signal) })
    }
  }

  async function serve(stream: Stream, owner: string): Promise<void> {
    const channel = new Channel(stream)
    const isFirstVersion = stream.protocol === FIRST_BLOB_PROTOCOL
    try {
      for (;;) await answer(channel, owner, await channel.receive(requestSchema, Infinity), isFirstVersion)
    } catch (error) {
      const known = error instanceof KithError && !LOCAL_FAILURES.includes(error.code)
      if (!known) log.error({ owner: circle.nameOf(owner), err: error }, 'the store failed')
      // A system error names this machine's paths, which are not the owner's business.
      const message = known
        ? messageOf(error).slice(0, 1000)
        : `The holder's store failed (${codeOf(error) ?? 'see its log'}).`
      const code = known ? error.code : 'store-failed'
      // Release 1 stops counting a holder's copies only on this code.
      await channel.closeWith(
        { error: isFirstVersion && code === 'store-shared' ? 'store-missing' : code, message },
        STALL_MS,
      )
    }
  }

  return host.handle(
    [BLOB_PROTOCOL, FIRST_BLOB_PROTOCOL],
    (stream, connection) => {
      const link = links.over(connection)
      if (link) void serve(stream, link.id)
      else stream.abort(new Error('not a member'))
    },
    // Streams that an owner has just dropped may still count here.
    { maxInboundStreams: 2 * STREAMS_EACH },
  )
}

async function sendListing(channel: Channel, listing: AsyncIterable<BlobInfo>): Promise<void> {
  let blobs: BlobInfo[] = []
  for await (const { kind, id, sizeBytes, keptForMs, damaged } of listing) {
    blobs.push({
      kind,
      id,
      sizeBytes,
      ...(keptForMs !== undefined && { keptForMs }),
      ...(damaged && { damaged }),
    })
    if (blobs.length < BATCH) continue
    channel.send({ blobs, more: true })
    blobs = []
    await expect(channel, creditSchema)
  }
  channel.send({ blobs, more: false })
}
