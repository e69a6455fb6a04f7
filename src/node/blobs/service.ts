import { setMaxListeners } from 'node:events'
import { systemClock, within } from '../../base/clock.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { BlobInfo } from '../../storage/blob.js'
import type { Store } from '../../storage/store.js'
import { type Channel, unreachable } from '../network/channel.js'
import type { PeerHolder } from '../network/peers.js'
import { expect, sendBody } from './body.js'
import type { Meters } from './meter.js'
import { Uploads } from './uploads.js'
import type { ReceiveWindow } from './window.js'
import { BATCH, creditSchema, type Request, requestSchema, STALL_MS, STREAMS_EACH } from './wire.js'

/** Their messages name a folder of this machine. */
const LOCAL_FAILURES = ['disk-full', 'disk-read-only']

const FETCH_REPORT_MS = 1000

export interface Holding {
  readonly store: Store
  readonly holderFor: (owner: string) => PeerHolder
}

interface ServiceParts extends Holding {
  readonly meters: Meters
  readonly nameOf: (member: string) => string
  readonly log: Log
}

/** One stream from a member. */
interface Caller {
  readonly owner: string
  readonly channel: Channel
  readonly window: ReceiveWindow
  readonly isFirstVersion: boolean
  /** Whether the connection under the stream is lost. */
  readonly isCut: () => boolean
}

/** The holder's side of the blob protocol. A caller changes only the blobs of its own member. */
export class BlobService {
  readonly #parts: ServiceParts
  readonly #uploads: Uploads
  readonly #copying = new Map<string, number>()
  readonly #stopping = new AbortController()

  constructor(parts: ServiceParts) {
    this.#parts = parts
    this.#uploads = new Uploads(parts.store)
    setMaxListeners(0, this.#stopping.signal)
  }

  /** Answers one request after another, until one fails. It never rejects. */
  async serve(caller: Caller): Promise<void> {
    const { owner, channel, isFirstVersion } = caller
    try {
      for (;;) await this.#answer(caller, await channel.receive(requestSchema, Infinity))
    } catch (error) {
      const known = error instanceof KithError && !LOCAL_FAILURES.includes(error.code)
      if (!known) this.#parts.log.error({ owner: this.#parts.nameOf(owner), err: error }, 'the store failed')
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

  stop(): Promise<void> {
    this.#stopping.abort(unreachable('it is stopping'))
    return this.#uploads.close()
  }

  async #answer({ owner, channel, window, isFirstVersion, isCut }: Caller, request: Request): Promise<void> {
    const { store, holderFor, meters } = this.#parts
    const { signal } = this.#stopping
    switch (request.type) {
      case 'put': {
        const blob = { ...request.blob, sizeBytes: request.length }
        const intake = { meter: meters.download, window }
        // Release 1 always sends a blob from its start.
        if (isFirstVersion) await this.#uploads.dropCut(owner)
        await this.#uploads.put(owner, blob, { channel, intake, isCut }, request.resumes === true)
        return channel.send({ done: true })
      }
      case 'get': {
        const { length, body } = await store.read(owner, request.blob, request.range)
        channel.send({ length })
        // Among raw bytes a failure cannot be told, so the stream is dropped.
        return sendBody(channel, freed(body, channel), meters.upload).catch((error) => channel.close(error))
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
      case 'get-of':
        return this.#counted(owner, async () => {
          const whole = await holderFor(owner).getOf(request.owner, request.blob, signal)
          const bytes = whole.subarray(request.offset)
          channel.send({ length: bytes.length })
          await sendBody(channel, [bytes], meters.upload).catch((error) => channel.close(error))
        })
      case 'fetch':
        return this.#counted(owner, () => this.#fetch(owner, channel, request))
      case 'reserve':
        return channel.send(await this.#reserve(owner, request.bytes))
      case 'read-manifest': {
        const bytes = await holderFor(owner).readManifestOf(request.owner ?? owner, request.page, signal)
        return channel.send(bytes ? { bytes } : {})
      }
      case 'write-manifest':
        return channel.send({ missing: await holderFor(owner).writeManifest(request, signal) })
    }
  }

  /** Puts that were cut take room. They go when the owner has ended its work, or needs that room. */
  async #reserve(owner: string, bytes: number): ReturnType<PeerHolder['reserve']> {
    const reserve = (): ReturnType<PeerHolder['reserve']> =>
      this.#parts.holderFor(owner).reserve(bytes, this.#stopping.signal)
    const answer = await reserve()
    const mayHelp = bytes === 0 || !answer.granted
    return mayHelp && (await this.#uploads.dropCut(owner)) ? reserve() : answer
  }

  /** Bounds the requests that hold a whole blob in memory, since they can outlast their streams. */
  async #counted(member: string, task: () => Promise<void>): Promise<void> {
    const count = (change: number): unknown =>
      this.#copying.set(member, (this.#copying.get(member) ?? 0) + change)
    if ((this.#copying.get(member) ?? 0) >= STREAMS_EACH)
      throw unreachable('it is busy with earlier requests')
    count(1)
    await task().finally(() => count(-1))
  }

  /** It goes on if the owner goes away, which then finds the copy in a listing. */
  async #fetch(
    owner: string,
    channel: Channel,
    { blob, from }: Extract<Request, { type: 'fetch' }>,
  ): Promise<void> {
    let have = 0
    const fetching = this.#parts.holderFor(owner).fetch(blob, from, this.#stopping.signal, (bytes) => {
      have = bytes
    })
    while (!(await within(systemClock, FETCH_REPORT_MS, fetching))) channel.send({ done: false, have })
    channel.send({ done: true })
  }
}

async function* freed(pieces: AsyncIterable<Uint8Array>, channel: Channel): AsyncGenerator<Uint8Array> {
  for await (const piece of pieces) {
    yield piece
    channel.freeWhenSent(piece)
  }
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
