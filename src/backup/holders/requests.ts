import type { Clock } from '../../base/clock.js'
import { codeOf, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Work } from '../../base/work.js'
import type { BlobInfo, BlobRef } from '../../storage/blob.js'
import type { Neighbour, Neighbourhood, OnArrived } from '../holder.js'
import { type Entry, isGenuine, type Ledger } from './ledger.js'
import { isLinkFailure, Patience } from './patience.js'

const REST_MS = 30_000
const WRITE_REFUSALS = ['no-space', 'store-read-only', 'store-failing']
const BATCH_BLOBS = 1000
/** A holder reads what it revives, and must be done before the request counts as stalled. */
const REVIVE_BYTES = 256 * 2 ** 20

/** Requests to single holders, each with its outcome noted in the ledger. A holder's failure is not thrown. */
export class HolderRequests {
  /** Bad or missing copies found. */
  faults = 0
  /** Requests that failed because of a link. Work during which this rose may end otherwise when it is tried again. */
  cutOffs = 0
  /** The bytes that each holder has taken. */
  readonly sentBytes = new Map<string, number>()
  readonly ledger: Ledger
  readonly neighbourhood: Neighbourhood
  readonly clock: Clock
  readonly log: Log
  readonly #failures = new Map<string, { atMs: number; error: unknown }>()
  /** A signal already goes with every request of a piece of work, so it is what tells whose request one is. */
  readonly #patience = new WeakMap<AbortSignal, Patience>()

  constructor(parts: { ledger: Ledger; neighbourhood: Neighbourhood; clock: Clock; log: Log }) {
    this.ledger = parts.ledger
    this.neighbourhood = parts.neighbourhood
    this.clock = parts.clock
    this.log = parts.log
  }

  isOnline(holderId: string): boolean {
    return this.online().some(({ id }) => id === holderId)
  }

  online(): Neighbour[] {
    return this.neighbourhood.neighbours().filter(({ state }) => state === 'online')
  }

  /** Has all requests with this work's signal, which must be its own, wait out a lost link. Use the work returned. */
  withPatience(work: Work, limitMs: number): Work {
    const patience = new Patience(this, work, limitMs)
    this.#patience.set(work.signal, patience)
    return patience.work
  }

  patienceOf(signal: AbortSignal): Patience | undefined {
    return this.#patience.get(signal)
  }

  /** As `Patience.waitFor`. Work that has no patience does not wait. */
  async waitFor(holders: readonly Neighbour[], signal: AbortSignal): Promise<boolean> {
    signal.throwIfAborted()
    return (await this.patienceOf(signal)?.waitFor(holders)) ?? false
  }

  /** Away, or its link failed a moment ago. */
  isCutOff({ id, state }: Neighbour): boolean {
    return state === 'away' || isLinkFailure(this.failure(id))
  }

  refusesWrites({ id, state }: Neighbour): boolean {
    return state === 'online' && this.failure(id) !== undefined && !this.isSilent(id)
  }

  /** Why a holder failed a moment ago. It is left to rest, so that not every blob waits for the same failure. */
  failure(holderId: string): unknown {
    const failure = this.#failures.get(holderId)
    return failure && this.clock.steadyMs() - failure.atMs < REST_MS ? failure.error : undefined
  }

  /** A holder that only refuses writes still answers. */
  isSilent(holderId: string): boolean {
    const error = this.failure(holderId)
    return error !== undefined && !WRITE_REFUSALS.includes(codeOf(error) ?? '')
  }

  /** The holders with a sound copy of a blob, as far as is known. Lost ones are left out. */
  holdersOf(blob: BlobRef): string[] {
    const entry = this.ledger.get(blob)
    if (!entry || entry.discarded) return []
    const neighbours = this.neighbourhood.neighbours()
    return Object.keys(entry.on).filter(
      (holderId) =>
        entry.on[holderId] === 'live' &&
        neighbours.some(({ id, state }) => id === holderId && state !== 'lost'),
    )
  }

  fail({ id, name }: Neighbour, error: unknown): void {
    if (isLinkFailure(error)) this.cutOffs++
    if (!this.failure(id))
      this.log.warn({ holder: name, cause: messageOf(error) }, 'a holder failed a request')
    this.#failures.set(id, { atMs: this.clock.steadyMs(), error })
  }

  forgive(holderId: string): void {
    this.#failures.delete(holderId)
  }

  fault(blob: BlobRef, { id, name }: Neighbour, copy: 'bad' | 'missing'): void {
    const entry = this.ledger.get(blob)
    if (entry?.on[id] !== 'live') return
    this.ledger.note(entry, id, copy)
    if (entry.discarded || !isGenuine(entry)) return
    this.faults++
    this.log.debug({ holder: name, kind: blob.kind, id: blob.id }, `a copy is ${copy}`)
  }

  /** For changes that listings would bring back, so that a failure to save them need not stop the work. */
  async saveLedger(): Promise<void> {
    await this.ledger
      .save()
      .catch((error) => this.log.warn({ cause: messageOf(error) }, 'the ledger was not saved'))
  }

  /** True when the copy is durable. */
  async put(
    to: Neighbour,
    { kind, id }: BlobRef,
    bytes: Uint8Array,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<boolean> {
    try {
      await to.holder.put({ kind, id }, bytes, signal, onArrived)
    } catch (error) {
      signal.throwIfAborted()
      this.fail(to, error)
      return false
    }
    if (isLinkFailure(this.failure(to.id))) this.forgive(to.id)
    this.sentBytes.set(to.id, (this.sentBytes.get(to.id) ?? 0) + bytes.length)
    this.ledger.note({ kind, id, sizeBytes: bytes.length }, to.id, 'live')
    // Until now the size may have been only a holder's word.
    this.ledger.amend({ kind, id }, { sizeBytes: bytes.length })
    return true
  }

  /** As `put`, from the other online holders that have the blob. A failure only means that it must be sent. */
  async fetch(to: Neighbour, entry: Entry, signal: AbortSignal, onArrived?: OnArrived): Promise<boolean> {
    const sources = this.online().filter(({ id }) => entry.on[id] === 'live')
    try {
      await to.holder.fetch(
        { kind: entry.kind, id: entry.id },
        sources.map(({ id }) => id),
        signal,
        onArrived,
      )
    } catch {
      signal.throwIfAborted()
      return false
    }
    this.sentBytes.set(to.id, (this.sentBytes.get(to.id) ?? 0) + entry.sizeBytes)
    this.ledger.note(entry, to.id, 'live')
    return true
  }

  release(from: Neighbour, blobs: readonly BlobInfo[], signal: AbortSignal): Promise<boolean> {
    return this.#inBatches(from, batchesOf(blobs), signal, async (batch, refs) => {
      await from.holder.release(refs, signal)
      for (const blob of batch) {
        const copy = this.ledger.get(blob)?.on[from.id]
        this.ledger.note(blob, from.id, copy === 'missing' || copy === undefined ? undefined : 'released')
      }
    })
  }

  revive(on: Neighbour, blobs: readonly BlobInfo[], signal: AbortSignal): Promise<boolean> {
    return this.#inBatches(on, batchesOf(blobs, REVIVE_BYTES), signal, async (batch, refs) => {
      const live = new Set((await on.holder.revive(refs, signal)).map(({ id }) => id))
      for (const blob of batch) this.ledger.note(blob, on.id, live.has(blob.id) ? 'live' : undefined)
    })
  }

  async #inBatches(
    neighbour: Neighbour,
    batches: Iterable<BlobInfo[]>,
    signal: AbortSignal,
    send: (batch: BlobInfo[], refs: BlobRef[]) => Promise<void>,
  ): Promise<boolean> {
    try {
      for (const batch of batches) {
        signal.throwIfAborted()
        await send(
          batch,
          batch.map(({ kind, id }) => ({ kind, id })),
        )
      }
      return true
    } catch (error) {
      signal.throwIfAborted()
      this.fail(neighbour, error)
      return false
    }
  }
}

function* batchesOf(blobs: readonly BlobInfo[], maxBytes = Infinity): Generator<BlobInfo[]> {
  let [start, bytes] = [0, 0]
  for (const [at, { sizeBytes }] of blobs.entries()) {
    bytes += sizeBytes
    if (at + 1 < blobs.length && at + 1 - start < BATCH_BLOBS && bytes < maxBytes) continue
    yield blobs.slice(start, at + 1)
    start = at + 1
    bytes = 0
  }
}
