import { within } from '../../base/clock.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { Stoppable } from '../../base/stoppable.js'
import type { BlobRef, ByteRange } from '../../storage/blob.js'
import { nameOf } from '../format/blob-hash.js'
import type { Neighbour, OnArrived } from '../holder.js'
import { type Accept, type LoadOptions, OutOfReach } from '../replicas.js'
import type { Copy, Entry } from './ledger.js'
import { isLinkFailure } from './patience.js'
import { ReadSpeeds } from './read-speeds.js'
import type { HolderRequests } from './requests.js'

/** Packs in no index are read to learn what they hold, until a holder has served this many false ones. */
const MAX_FALSE_PACKS = 8
const READ_ORDER: readonly Copy[] = ['live', 'released', 'bad', 'missing']
/**
 * A read that has lasted this long is also asked of a holder that promises to be so many times quicker. Holders behind
 * one slow link never differ by that much, and there a second read would only take from the first.
 */
const [SECOND_THOUGHT_MS, MUCH_QUICKER] = [200, 4]

interface Read {
  readonly blob: BlobRef
  readonly range: ByteRange | undefined
  readonly signal: AbortSignal
  readonly onArrived: OnArrived | undefined
  /** The most that each holder has given in any try. */
  readonly arrived: Map<string, number>
}

type Answer = { from: Neighbour } & ({ bytes: Uint8Array } | { error: unknown })

/** Reads a blob from the holder that will give it soonest, and notes in the ledger what it learns of the copies. */
export class BlobReader {
  readonly #requests: HolderRequests
  readonly #isSealed: (blob: BlobRef, bytes: Uint8Array) => boolean
  readonly #speeds: ReadSpeeds
  readonly #falsePacks = new Map<string, number>()

  constructor(requests: HolderRequests, isSealed: (blob: BlobRef, bytes: Uint8Array) => boolean) {
    this.#requests = requests
    this.#isSealed = isSealed
    this.#speeds = new ReadSpeeds(requests.clock)
  }

  async load<T>(
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: Accept<T>,
    signal: AbortSignal,
    { onArrived, hasOtherPlace }: LoadOptions = {},
  ): Promise<T> {
    const read: Read = { blob, range, signal, onArrived, arrived: new Map() }
    const failures = new Map<string, unknown>()
    for (;;) {
      const sources = this.#sources(read, failures)
      if (sources.length > 0) {
        const answer = await this.#race(read, sources)
        try {
          return await this.#judge(read, answer, accept)
        } catch (error) {
          signal.throwIfAborted()
          if (codeOf(error) === 'newer-format') throw error
          failures.set(answer.from.id, error)
          continue
        }
      }
      const absent = this.#absentHolders(blob, failures)
      if (absent.length === 0 || hasOtherPlace?.() || !(await this.#requests.waitFor(absent, signal)))
        throw this.#failure(blob, absent, failures)
      for (const { id } of absent) failures.delete(id)
    }
  }

  async loadFrom<T>(
    from: Neighbour,
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: Accept<T>,
    signal: AbortSignal,
  ): Promise<T> {
    const read: Read = { blob, range, signal, onArrived: undefined, arrived: new Map() }
    for (;;) {
      const answer = await this.#ask(read, from, signal)
      try {
        return await this.#judge(read, answer, accept)
      } catch (error) {
        if (!isLinkFailure(error) || !(await this.#requests.waitFor([from], signal))) throw error
      }
    }
  }

  /** Whether a holder's word is still taken for packs that no index names. */
  isBelieved(holderId: string): boolean {
    return (this.#falsePacks.get(holderId) ?? 0) < MAX_FALSE_PACKS
  }

  /** The first answer of these holders. Only the quickest is asked, until it turns out to be slow. */
  async #race(read: Read, sources: readonly Neighbour[]): Promise<Answer> {
    if (sources.length === 1) return this.#ask(read, sources[0], read.signal)
    const { clock } = this.#requests
    const sizeBytes = this.#sizeOf(read)
    const expectedMs = ({ id }: Neighbour, moreBytes = sizeBytes): number =>
      this.#speeds.of(id, sizeBytes).expectedMs(moreBytes)
    const asked = new Map<Neighbour, Stoppable<Answer>>()
    const startMs = clock.steadyMs()
    let winner: Answer | undefined
    try {
      for (;;) {
        const tookMs = clock.steadyMs() - startMs
        const leftMs = Math.min(...[...asked.keys()].map((from) => expectedMs(from, 0)))
        const [next] = sources
          .filter((from) => !asked.has(from))
          .sort((a, b) => expectedMs(a) - expectedMs(b))
        if (next && (asked.size === 0 || expectedMs(next) < Math.min(tookMs, leftMs / MUCH_QUICKER)))
          asked.set(next, new Stoppable(read.signal, (signal) => this.#ask(read, next, signal)))
        const first = Promise.race([...asked.values()].map(({ result }) => result))
        const pauseMs = SECOND_THOUGHT_MS + tookMs / 4
        if (asked.size < sources.length && !(await within(clock, pauseMs, first))) continue
        winner = await first
        return winner
      }
    } finally {
      for (const [from, request] of asked) if (from !== winner?.from) request.stop()
    }
  }

  /** `signal` may end this one request, and leave the read to another holder. */
  async #ask(read: Read, from: Neighbour, signal: AbortSignal): Promise<Answer> {
    const { blob, range, arrived } = read
    const patience = this.#requests.patienceOf(read.signal)
    const sizeBytes = this.#sizeOf(read)
    patience?.countOn(from.id)
    try {
      return await this.#speeds.of(from.id, sizeBytes).measure(sizeBytes, async (measured) => {
        const onArrived = (count: number): void => {
          measured(count)
          if (signal.aborted || count <= (arrived.get(from.id) ?? 0)) return
          arrived.set(from.id, count)
          patience?.delivered(from.id)
          read.onArrived?.(Math.max(...arrived.values()))
        }
        const bytes = await from.holder.get({ kind: blob.kind, id: blob.id }, range, signal, onArrived)
        measured(bytes.length)
        patience?.delivered(from.id)
        return { from, bytes }
      })
    } catch (error) {
      return { from, error }
    }
  }

  /** Only bytes that arrived whole and do not verify, or the holder's own word, count against a copy. */
  async #judge<T>({ blob, range, signal }: Read, answer: Answer, accept: Accept<T>): Promise<T> {
    const requests = this.#requests
    const { from } = answer
    const onTrial = blob.kind === 'pack' && !range && requests.ledger.get(blob)?.standing === 'stray'
    const arrived = 'bytes' in answer
    try {
      if (!arrived) throw answer.error
      const { bytes } = answer
      if (range && bytes.length !== range.length) throw new KithError('bad-blob', 'Its copy is cut short.')
      const accepted = await accept(bytes)
      if (onTrial) {
        const sealed = this.#isSealed(blob, bytes)
        requests.ledger.amend(blob, { sizeBytes: bytes.length, standing: sealed ? 'own' : 'junk' })
        if (!sealed) this.#strike(from)
      }
      return accepted
    } catch (error) {
      signal.throwIfAborted()
      if (onTrial && !isLinkFailure(error)) this.#strike(from)
      const code = codeOf(error)
      if (code === 'newer-format' && arrived) throw error
      if (arrived || code === 'bad-blob') requests.fault(blob, from, 'bad')
      else if (code === 'missing-blob') requests.fault(blob, from, 'missing')
      else requests.fail(from, error)
      // A holder can lie that a blob is in a newer format, so the next holder is tried.
      throw code === 'newer-format' ? new KithError('nonsense', messageOf(error)) : error
    }
  }

  #sizeOf({ blob, range }: Read): number {
    return range?.length ?? this.#requests.ledger.get(blob)?.sizeBytes ?? 0
  }

  #strike({ id }: Neighbour): void {
    this.#falsePacks.set(id, (this.#falsePacks.get(id) ?? 0) + 1)
  }

  /** The best that are left. A copy that is bad or no longer listed is the last resort: most of it may be sound. */
  #sources({ blob, signal }: Read, tried: ReadonlyMap<string, unknown>): Neighbour[] {
    const requests = this.#requests
    const { on = {}, standing }: Partial<Entry> = requests.ledger.get(blob) ?? {}
    const isSource = ({ id }: Neighbour): boolean => {
      // Or else each of a million blocks would wait for the same stalled request.
      if (requests.isSilent(id) && requests.patienceOf(signal)?.hasGivenUpOn(id)) return false
      if (standing === 'stray') return id in on && (blob.kind !== 'pack' || this.isBelieved(id))
      return id in on || !requests.isSilent(id)
    }
    const rank = ({ id }: Neighbour): number => {
      const place = on[id] ? READ_ORDER.indexOf(on[id]) : READ_ORDER.length
      return (requests.isSilent(id) ? READ_ORDER.length + 1 : 0) + place
    }
    const sources = requests.online().filter((holder) => !tried.has(holder.id) && isSource(holder))
    const best = Math.min(...sources.map(rank))
    return sources.filter((holder) => rank(holder) === best)
  }

  /** The holders with a copy that has not been seen, for want of a link. */
  #absentHolders(blob: BlobRef, failures: ReadonlyMap<string, unknown>): Neighbour[] {
    const { ledger, neighbourhood } = this.#requests
    const on = ledger.get(blob)?.on ?? {}
    return neighbourhood
      .neighbours()
      .filter(({ id }) => on[id] === 'live' || on[id] === 'bad')
      .filter(({ id, state }) =>
        failures.has(id)
          ? isLinkFailure(failures.get(id))
          : state !== 'online' || this.#requests.isSilent(id),
      )
  }

  #failure(blob: BlobRef, absent: readonly Neighbour[], failures: ReadonlyMap<string, unknown>): KithError {
    const causes = this.#requests.neighbourhood.neighbours().flatMap(({ id, name }) => {
      const error = failures.get(id)
      if (error) return codeOf(error) === 'missing-blob' ? [] : `${name}: ${messageOf(error)}`
      return absent.some((holder) => holder.id === id) ? `${name} has one, and is not online.` : []
    })
    const message = [`No holder in reach has a good copy of ${nameOf(blob)}.`, ...causes].join(' ')
    const names = absent.map(({ name }) => name)
    return names.length > 0
      ? new OutOfReach('missing-blob', message, names)
      : new KithError('missing-blob', message)
  }
}
