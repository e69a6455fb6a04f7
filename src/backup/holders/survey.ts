import { setMaxListeners } from 'node:events'
import { within } from '../../base/clock.js'
import { codeOf } from '../../base/errors.js'
import type { BlobRef } from '../../storage/blob.js'
import { isOutOfSight } from '../../storage/store.js'
import type { Neighbour } from '../holder.js'
import type { DataKeys } from '../keys.js'
import { emptyListing, enter, readListing, vet } from './listing.js'
import type { ManifestExchange } from './manifest-exchange.js'
import type { HolderRequests } from './requests.js'

/** How long work waits for listings that it can do without, and for those that it cannot. */
export const SHORT_WAIT_MS = 20_000
export const LONG_WAIT_MS = 600_000
/** A holder that stays linked is not believed any more once so many listings in a row have failed, over so long. */
const MAX_FAILURES = 5
const MAX_FAILING_MS = 3_600_000

/** Learns what holders really have. A listing outlives the call that asked for it, so a slow holder delays little. */
export class Survey {
  readonly #requests: HolderRequests
  readonly #keys: DataKeys
  readonly #exchange: ManifestExchange
  readonly #saving: ReadonlySet<string>
  readonly #closing = new AbortController()
  readonly #running = new Map<string, Promise<boolean>>()
  readonly #waiting = new Map<string, Promise<boolean>>()
  readonly #listed = new Set<string>()
  readonly #slow = new Set<string>()
  readonly #failing = new Map<string, { count: number; firstMs: number; lastMs: number }>()
  readonly #keptForMs = new Map<string, Map<string, number>>()

  constructor(
    requests: HolderRequests,
    keys: DataKeys,
    exchange: ManifestExchange,
    saving: ReadonlySet<string>,
  ) {
    // A listing of each neighbour listens to it at once, and there may be more than Node's ten.
    setMaxListeners(0, this.#closing.signal)
    this.#requests = requests
    this.#keys = keys
    this.#exchange = exchange
    this.#saving = saving
  }

  /** Lists these holders anew, and returns those that failed or were not done in time. */
  async list(holders: readonly Neighbour[], waitMs: number, signal: AbortSignal): Promise<Neighbour[]> {
    signal.throwIfAborted()
    const done = new Set<Neighbour>()
    const all = Promise.all(holders.map(async (holder) => (await this.#ask(holder)) && done.add(holder)))
    await within(this.#requests.clock, waitMs, all, signal)
    const late = holders.filter((holder) => !done.has(holder))
    for (const { id } of late) if (this.#running.has(id)) this.#slow.add(id)
    return late
  }

  /** The online holders that have not been listed since the vault was opened, and are worth waiting for. */
  unlisted(): Neighbour[] {
    return this.#requests
      .online()
      .filter(({ id }) => !this.#listed.has(id) && !this.#slow.has(id) && !this.#requests.isSilent(id))
  }

  /** Whether a holder has said what it holds since the vault was opened, and has not failed to since. */
  hasListed(holderId: string): boolean {
    return this.#listed.has(holderId)
  }

  get listedCount(): number {
    return this.#listed.size
  }

  /** The holders whose listings keep failing while they are linked, as when their disk hangs. */
  unanswering(): string[] {
    return [...this.#failing.keys()].filter((id) => this.#isUnanswering(id))
  }

  /** The online holders whose listing is under way. */
  busy(): Neighbour[] {
    return this.#requests.online().filter(({ id }) => this.#running.has(id))
  }

  /** The longest that a holder said it would keep a released snapshot, when it was last listed. */
  keptForMs(snapshotId: string): number {
    return Math.max(
      0,
      ...this.#requests.online().map(({ id }) => this.#keptForMs.get(id)?.get(snapshotId) ?? 0),
    )
  }

  async close(): Promise<void> {
    this.#closing.abort()
    await Promise.all([...this.#running.values(), ...this.#waiting.values()])
  }

  /** A listing that is under way may be out of date, so callers share the one that follows it. */
  #ask(holder: Neighbour): Promise<boolean> {
    const { id } = holder
    const running = this.#running.get(id)
    if (!running) {
      const started = this.#listOne(holder).finally(() => this.#running.delete(id))
      this.#running.set(id, started)
      return started
    }
    const next =
      this.#waiting.get(id) ??
      running.then(() => {
        this.#waiting.delete(id)
        return this.#ask(holder)
      })
    this.#waiting.set(id, next)
    return next
  }

  /** A holder that has gone away, or that names its trouble, starts with a clean record. */
  #noteFailure(holderId: string, error: unknown): void {
    const lastMs = this.#requests.clock.steadyMs()
    const { count = 0, firstMs = lastMs } = this.#failing.get(holderId) ?? {}
    if (isOutOfSight(codeOf(error)) || !this.#requests.isOnline(holderId)) this.#failing.delete(holderId)
    else this.#failing.set(holderId, { count: count + 1, firstMs, lastMs })
  }

  #isUnanswering(holderId: string): boolean {
    const { count = 0, firstMs = 0, lastMs = 0 } = this.#failing.get(holderId) ?? {}
    return count >= MAX_FAILURES && lastMs - firstMs >= MAX_FAILING_MS
  }

  #listOne(from: Neighbour): Promise<boolean> {
    const requests = this.#requests
    const { ledger } = requests
    const { signal } = this.#closing
    return ledger.watching(from.id, async (touched) => {
      const isStale = (id: string): boolean => touched.has(id) || this.#saving.has(id)
      try {
        signal.throwIfAborted()
        // The manifest comes first, since it says which of the listed snapshots are forgotten.
        await this.#exchange.read(from, this.#listed, signal)
        const listing = await readListing(from, signal)
        const verdicts = await vet(requests, this.#keys, from, listing, signal)
        const faults = requests.faults
        enter(requests, from, listing, verdicts, isStale)
        this.#listed.add(from.id)
        const isStray = (blob: BlobRef): boolean =>
          ledger.get(blob)?.standing === 'stray' && !isStale(blob.id)
        this.#exchange.noteListing(from.id, this.#listed, [...listing.pack.values()].some(isStray))
        if (requests.faults > faults)
          requests.log.warn(
            { holder: from.name, copies: requests.faults - faults },
            'a holder has lost copies',
          )
        const waits = [...listing.snapshot.values()].map(
          ({ id, keptForMs }) => [id, plausible(keptForMs)] as const,
        )
        this.#keptForMs.set(from.id, new Map(waits))
        this.#slow.delete(from.id)
        this.#failing.delete(from.id)
        requests.forgive(from.id)
        return true
      } catch (error) {
        if (signal.aborted) return false
        this.#noteFailure(from.id, error)
        // Copies on a disk that is not there, hangs, or is another member's, do not count. They are listed again when it is back.
        if (isOutOfSight(codeOf(error)) || this.#isUnanswering(from.id))
          enter(requests, from, emptyListing(), new Map(), isStale)
        this.#listed.delete(from.id)
        requests.fail(from, error)
        return false
      }
    })
  }
}

/** At most a century, so that a date can be made of it. */
function plausible(keptForMs = 0): number {
  return keptForMs > 0 ? Math.min(keptForMs, 100 * 365 * 86_400_000) : 0
}
