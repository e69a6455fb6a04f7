import { codeOf } from '../../base/errors.js'
import { sideBySide } from '../../base/side-by-side.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { Neighbour } from '../holder.js'
import type { Entry } from '../holders/ledger.js'
import { checkHash } from '../holders/requests.js'
import type { Parts } from '../safety/context.js'
import { type Duties, dutiesOf } from './assignment.js'
import { splice } from './splice.js'

interface Gap {
  readonly entry: Entry
  readonly holders: readonly Neighbour[]
}

/** For each holder that has refused a write in this run, whether it is only full. */
type Failed = Map<string, 'full' | 'silent'>

/** Gives the online holders the copies that they lack, from the copies that exist. It releases nothing. */
export class Copier {
  readonly #parts: Parts
  /** Blobs with only damaged copies, and the copies that they had when mending them failed. */
  readonly #hopeless = new Map<string, string>()

  constructor(parts: Parts) {
    this.#parts = parts
  }

  async fill({ signal, onProgress }: Work): Promise<{ copiedBytes: number; duties: Duties }> {
    const { replicas, requests } = this.#parts
    const failed: Failed = new Map()
    let copiedBytes = 0
    // In a split backup, what one holder refuses may go to another, so each new refusal calls for a new round.
    for (;;) {
      const refusals = failed.size
      const duties = dutiesOf(this.#parts, failed)
      const gaps = this.#gaps(duties).filter(({ entry }) => this.#hasSource(entry))
      const totalBytes = gaps.reduce(
        (sum, gap) => sum + gap.entry.sizeBytes * gap.holders.length,
        copiedBytes,
      )
      for (const kind of BLOB_KINDS) {
        const ofKind = gaps.filter(({ entry }) => entry.kind === kind)
        await this.#revive(ofKind, failed, signal)
        const scarcestFirst = ofKind
          .map((gap) => ({ gap, copies: replicas.copies(gap.entry) }))
          .sort((a, b) => a.copies - b.copies)
        await sideBySide(scarcestFirst, async ({ gap }) => {
          const sentBytes = await this.#copy(gap, failed, signal)
          copiedBytes += sentBytes
          onProgress?.({ phase: 'copying', doneBytes: copiedBytes, totalBytes })
        })
      }
      if (gaps.length > 0) replicas.recount()
      await requests.saveLedger()
      if (failed.size === refusals) return { copiedBytes, duties }
    }
  }

  /** Whether every online holder has what the plan gives it. Blobs that no holder has any more do not count. */
  isComplete(): boolean {
    return this.#gaps(dutiesOf(this.#parts, new Set())).every(
      ({ entry }) => this.#parts.replicas.copies(entry) === 0,
    )
  }

  /** The copies that online holders should have and do not. */
  #gaps(duties: Duties): Gap[] {
    const online = this.#parts.requests.online()
    const gaps: Gap[] = []
    for (const [entry, due] of duties.due) {
      // Before there is a plan, a damaged copy is mended where it lies.
      const isDue = (id: string): boolean =>
        due.length > 0 ? due.includes(id) : entry.on[id] === 'bad' || entry.on[id] === 'missing'
      const holders = online.filter(({ id }) => isDue(id) && entry.on[id] !== 'live')
      if (holders.length > 0) gaps.push({ entry, holders })
    }
    return gaps
  }

  /** Lets the next `fill` try again what it has given up on. */
  hope(): void {
    this.#hopeless.clear()
  }

  #hasSource(entry: Entry): boolean {
    return entry.kind === 'snapshot' || this.#hopeless.get(entry.id) !== this.#sourcesOf(entry)
  }

  #sourcesOf({ on }: Entry): string {
    return this.#parts.requests
      .online()
      .map(({ id }) => (id in on ? `${id} ${on[id]}` : ''))
      .join('')
  }

  async #revive(gaps: readonly Gap[], failed: Failed, signal: AbortSignal): Promise<void> {
    const { requests } = this.#parts
    for (const holder of requests.online()) {
      const released = gaps
        .filter(
          ({ entry, holders }) =>
            entry.on[holder.id] === 'released' && holders.some(({ id }) => id === holder.id),
        )
        .map(({ entry }) => entry)
      if (failed.get(holder.id) === 'silent' || released.length === 0) continue
      if (await requests.revive(holder, released, signal)) requests.mends++
      else failed.set(holder.id, 'silent')
    }
  }

  async #copy({ entry, holders }: Gap, failed: Failed, signal: AbortSignal): Promise<number> {
    const { requests, replicas } = this.#parts
    const mayTake = ({ id }: Neighbour): boolean => {
      if (entry.discarded || entry.on[id] === 'live' || failed.get(id) === 'silent') return false
      // A full holder can still take what replaces a damaged copy, and perhaps what is small.
      return !failed.has(id) || entry.kind !== 'pack' || entry.on[id] === 'bad'
    }
    const bytes = holders.some(mayTake) ? await this.#fetch(entry, signal) : undefined
    if (!bytes) return 0
    const wasLost = replicas.copies(entry) === 0
    let sentBytes = 0
    await sideBySide(holders.filter(mayTake), async (holder) => {
      if (await requests.put(holder, entry, bytes, signal)) sentBytes += bytes.length
      else failed.set(holder.id, requests.isSilent(holder.id) ? 'silent' : 'full')
    })
    if (wasLost && sentBytes > 0) requests.mends++
    return sentBytes
  }

  async #fetch(entry: Entry, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const { replicas, repository, requests } = this.#parts
    const cached = entry.kind === 'snapshot' ? repository.snapshotBlob(entry.id) : undefined
    if (cached) return cached
    if (this.#sourcesOf(entry) === '') return undefined
    try {
      return await replicas.load(entry, undefined, (bytes) => checkHash(entry, bytes), signal)
    } catch (error) {
      if (codeOf(error) !== 'missing-blob') throw error
    }
    if (requests.online().some(({ id }) => entry.on[id] === 'live')) return undefined
    const spliced = entry.kind === 'pack' ? await splice(this.#parts, entry, signal) : undefined
    if (!spliced) this.#hopeless.set(entry.id, this.#sourcesOf(entry))
    return spliced
  }
}
