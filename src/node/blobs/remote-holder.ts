import type { Holder, ManifestUpdate, OnArrived } from '../../backup/holder.js'
import { codeOf, KithError } from '../../base/errors.js'
import { type BlobInfo, type BlobRef, type ByteRange, MAX_BLOB_BYTES } from '../../storage/blob.js'
import { type Channel, nonsense, unreachable } from '../network/channel.js'
import type { PeerHolder } from '../network/peers.js'
import type { BlobLink, Bulk } from './blob-link.js'
import { expect, receiveBody, sendBlob } from './body.js'
import type { CutDownloads } from './downloads.js'
import type { Meters } from './meter.js'
import {
  BATCH,
  doneSchema,
  fetchedSchema,
  lengthSchema,
  manifestPartSchema,
  missingPagesSchema,
  pageSchema,
  type Request,
  reservedSchema,
  revivedSchema,
} from './wire.js'

const FIRST_REQUESTS: readonly Request['type'][] = ['put', 'get', 'list', 'release', 'revive']

const MAX_FETCH_MS = 3_600_000

export interface RemoteParts {
  readonly id: string
  /** The present one. */
  readonly link: () => BlobLink | undefined
  readonly meters: Meters
  readonly downloads: CutDownloads
}

/** What follows a request. `isRetry` after its lane has failed. */
type Exchange<T> = (channel: Channel, link: BlobLink, isRetry: boolean) => Promise<T>

/**
 * The owner's side of the blob protocol. It outlives any one connection. A put or a get that failed with
 * 'unreachable' goes on where it was when it is repeated.
 */
export class RemoteHolder implements PeerHolder {
  readonly #parts: RemoteParts

  constructor(parts: RemoteParts) {
    this.#parts = parts
  }

  put(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal, onArrived?: OnArrived): Promise<void> {
    const { length } = bytes
    this.#forgetReadsOf(blob)
    return this.#transfer({ direction: 'send', sizeBytes: length }, signal, async (channel, _, resumes) => {
      channel.send({ type: 'put', blob: bare(blob), length, ...(resumes && { resumes }) } satisfies Request)
      await sendBlob(channel, bytes, this.#parts.meters.upload, onArrived)
      onArrived?.(length)
    })
  }

  get(
    blob: BlobRef,
    range: ByteRange | undefined,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<Uint8Array> {
    const { offset = 0, length = MAX_BLOB_BYTES } = range ?? {}
    const from = (have: number): Request => ({
      type: 'get',
      blob: bare(blob),
      ...((range || have > 0) && { range: { offset: offset + have, length: length - have } }),
    })
    return this.#receive(from, range?.length ?? likelySize(blob), length, signal, onArrived)
  }

  getOf(owner: string, blob: BlobRef, signal: AbortSignal, onArrived?: OnArrived): Promise<Uint8Array> {
    const from = (offset: number): Request => ({ type: 'get-of', owner, blob: bare(blob), offset })
    return this.#receive(from, likelySize(blob), MAX_BLOB_BYTES, signal, onArrived)
  }

  fetch(
    blob: BlobRef,
    fromIds: readonly string[],
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<void> {
    this.#forgetReadsOf(blob)
    return this.#ask({ type: 'fetch', blob: bare(blob), from: [...fromIds] }, signal, async (channel) => {
      for (const endMs = performance.now() + MAX_FETCH_MS; performance.now() < endMs; ) {
        const { done, have } = await expect(channel, fetchedSchema)
        if (done) return
        if (have) onArrived?.(have)
      }
      throw unreachable('it took too long to fetch a blob')
    })
  }

  async *list(signal: AbortSignal): AsyncGenerator<BlobInfo> {
    const { channel, release } = await this.#link().lease(signal)
    let more = true
    try {
      channel.send({ type: 'list' })
      while (more) {
        const page = await expect(channel, pageSchema)
        more = page.more
        if (more && page.blobs.length === 0) throw nonsense('an empty page')
        if (more) channel.send({ credit: 1 })
        yield* page.blobs
      }
    } finally {
      release(!more)
    }
  }

  async release(blobs: readonly BlobRef[], signal: AbortSignal): Promise<void> {
    for (const batch of batches(blobs)) {
      await this.#ask({ type: 'release', blobs: batch }, signal, (channel) => expect(channel, doneSchema))
    }
  }

  async revive(blobs: readonly BlobRef[], signal: AbortSignal): Promise<BlobRef[]> {
    const revived: BlobRef[] = []
    for (const batch of batches(blobs)) {
      const answer = await this.#ask({ type: 'revive', blobs: batch }, signal, (channel) =>
        expect(channel, revivedSchema),
      )
      revived.push(...answer.blobs)
    }
    return revived
  }

  reserve(bytes: number, signal: AbortSignal): ReturnType<Holder['reserve']> {
    return this.#ask({ type: 'reserve', bytes }, signal, (channel) => expect(channel, reservedSchema))
  }

  readManifest(page: string | undefined, signal: AbortSignal): Promise<Uint8Array | undefined> {
    return this.readManifestOf(undefined, page, signal)
  }

  async readManifestOf(
    owner: string | undefined,
    page: string | undefined,
    signal: AbortSignal,
  ): Promise<Uint8Array | undefined> {
    const request: Request = { type: 'read-manifest', ...(owner && { owner }), ...(page && { page }) }
    return (await this.#ask(request, signal, (channel) => expect(channel, manifestPartSchema))).bytes
  }

  async writeManifest({ head, replaces, pages }: ManifestUpdate, signal: AbortSignal): Promise<string[]> {
    const request: Request = {
      type: 'write-manifest',
      head,
      pages: [...pages],
      ...(replaces && { replaces }),
    }
    return (await this.#ask(request, signal, (channel) => expect(channel, missingPagesSchema))).missing
  }

  /** The copy is about to be replaced, perhaps because what has been read of it is damaged. */
  #forgetReadsOf({ id }: BlobRef): void {
    this.#parts.downloads.drop((key) => key.includes(this.#parts.id) && key.includes(id))
  }

  /** `from` makes the request for all but so many bytes at the start. */
  async #receive(
    from: (haveBytes: number) => Request,
    sizeBytes: number,
    mostBytes: number,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<Uint8Array> {
    const { id, meters, downloads } = this.#parts
    const key = JSON.stringify([id, from(0)])
    const download = downloads.take(key)
    const exchange: Exchange<Uint8Array> = async (channel, { window }) => {
      this.#send(channel, from(download.haveBytes))
      const length = download.haveBytes + (await expect(channel, lengthSchema)).length
      if (length > mostBytes) throw nonsense('more than was asked for')
      if (download.haveBytes === 0) download.bytes = Buffer.allocUnsafeSlow(length)
      const space = download.bytes
      if (space?.length !== length) {
        download.haveBytes = 0
        throw unreachable('its copy changed while it was read')
      }
      const stretch = { from: download.haveBytes, to: length, space }
      for await (const piece of receiveBody(channel, stretch, { meter: meters.download, window })) {
        download.haveBytes += piece.length
        onArrived?.(download.haveBytes)
      }
      return space
    }
    try {
      return await this.#transfer({ direction: 'receive', sizeBytes }, signal, exchange)
    } catch (error) {
      if (codeOf(error) === 'unreachable' && !signal.aborted) downloads.keep(key, download)
      throw error
    }
  }

  #ask<T>(request: Request, signal: AbortSignal, answer: (channel: Channel) => Promise<T>): Promise<T> {
    return this.#transfer(undefined, signal, (channel) => {
      this.#send(channel, request)
      return answer(channel)
    })
  }

  /** Whatever goes wrong with a lane, the request is made again on the link. */
  async #transfer<T>(
    bulk: Bulk | undefined,
    signal: AbortSignal,
    exchange: Exchange<T>,
    isRetry = false,
  ): Promise<T> {
    const link = this.#link()
    const { channel, lane, release } = await link.lease(signal, bulk)
    let finished = false
    try {
      const result = await exchange(channel, link, isRetry)
      finished = true
      return result
    } catch (error) {
      if (!lane || lane.isOpen || codeOf(error) !== 'unreachable') throw error
    } finally {
      release(finished)
    }
    return this.#transfer(undefined, signal, exchange, true)
  }

  #send(channel: Channel, request: Request): void {
    if (this.#link().isFirstVersion && !FIRST_REQUESTS.includes(request.type))
      throw new KithError('unsupported', 'The holder runs an older kith.')
    channel.send(request)
  }

  #link(): BlobLink {
    const link = this.#parts.link()
    if (!link) throw unreachable('it is away')
    return link
  }
}

function likelySize({ kind }: BlobRef): number {
  return kind === 'pack' ? MAX_BLOB_BYTES : 0
}

/** Callers pass richer objects, and only the name may go to a holder. */
function bare({ kind, id }: BlobRef): BlobRef {
  return { kind, id }
}

function* batches(blobs: readonly BlobRef[]): Generator<BlobRef[]> {
  for (let start = 0; start < blobs.length; start += BATCH) yield blobs.slice(start, start + BATCH).map(bare)
}
