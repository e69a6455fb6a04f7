import type { Connection } from '@libp2p/interface'
import type { Holder, ManifestUpdate, OnArrived } from '../../backup/holder.js'
import { KithError } from '../../base/errors.js'
import type { BlobInfo, BlobRef, ByteRange } from '../../storage/blob.js'
import { type Channel, nonsense, unreachable } from '../network/channel.js'
import type { PeerHolder } from '../network/peers.js'
import { expect, receiveBody, sendBody } from './body.js'
import type { Meters } from './meter.js'
import { type Lease, StreamPool } from './stream-pool.js'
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

/** An hour at the holder's pace of one in 30 seconds. */
const MAX_FETCH_WAITS = 120

const pools = new WeakMap<Connection, StreamPool>()

/** The owner's side of the blob protocol. It outlives any one connection. */
export class RemoteHolder implements PeerHolder {
  readonly #connection: () => Connection | undefined
  readonly #meters: Meters

  constructor(connection: () => Connection | undefined, meters: Meters) {
    this.#connection = connection
    this.#meters = meters
  }

  put(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal, onArrived?: OnArrived): Promise<void> {
    return this.#ask({ type: 'put', blob: bare(blob), length: bytes.length }, signal, async (channel) => {
      await sendBody(channel, [bytes], this.#meters.upload)
      await expect(channel, doneSchema)
      onArrived?.(bytes.length)
    })
  }

  get(
    blob: BlobRef,
    range: ByteRange | undefined,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<Uint8Array> {
    const part = range && { range: { offset: range.offset, length: range.length } }
    return this.#receive({ type: 'get', blob: bare(blob), ...part }, range, signal, onArrived)
  }

  getOf(owner: string, blob: BlobRef, signal: AbortSignal): Promise<Uint8Array> {
    return this.#receive({ type: 'get-of', owner, blob: bare(blob) }, undefined, signal)
  }

  fetch(blob: BlobRef, fromIds: readonly string[], signal: AbortSignal): Promise<void> {
    return this.#ask({ type: 'fetch', blob: bare(blob), from: [...fromIds] }, signal, async (channel) => {
      for (let waits = 0; !(await expect(channel, fetchedSchema)).done; waits++)
        if (waits === MAX_FETCH_WAITS) throw unreachable('it took too long to fetch a blob')
    })
  }

  #receive(
    request: Request,
    range: ByteRange | undefined,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<Uint8Array> {
    return this.#ask(request, signal, async (channel) => {
      const { length } = await expect(channel, lengthSchema)
      if (range && length > range.length) throw nonsense('more than was asked for')
      const bytes = Buffer.allocUnsafeSlow(length)
      const space = (offset: number, count: number): Uint8Array => bytes.subarray(offset, offset + count)
      for await (const piece of receiveBody(channel, length, this.#meters.download, space))
        onArrived?.(piece.byteOffset + piece.length)
      return bytes
    })
  }

  async *list(signal: AbortSignal): AsyncGenerator<BlobInfo> {
    const { channel, release } = await this.#lease(signal)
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

  async #ask<T>(
    request: Request,
    signal: AbortSignal,
    exchange: (channel: Channel) => Promise<T>,
  ): Promise<T> {
    const { channel, isFirstVersion, release } = await this.#lease(signal)
    if (isFirstVersion && !FIRST_REQUESTS.includes(request.type)) {
      release(true)
      throw new KithError('unsupported', 'The holder runs an older kith.')
    }
    let finished = false
    try {
      channel.send(request)
      const result = await exchange(channel)
      finished = true
      return result
    } finally {
      release(finished)
    }
  }

  async #lease(signal: AbortSignal): Promise<Lease> {
    const connection = this.#connection()
    if (!connection) throw unreachable('it is away')
    const pool = pools.get(connection) ?? new StreamPool(connection)
    pools.set(connection, pool)
    return pool.lease(signal)
  }
}

/** Callers pass richer objects, and only the name may go to a holder. */
function bare({ kind, id }: BlobRef): BlobRef {
  return { kind, id }
}

function* batches(blobs: readonly BlobRef[]): Generator<BlobRef[]> {
  for (let start = 0; start < blobs.length; start += BATCH) yield blobs.slice(start, start + BATCH).map(bare)
}
