import { codeOf } from '../../base/errors.js'
import { sideBySide } from '../../base/side-by-side.js'
import type { Progress, Work } from '../../base/work.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { VaultContext } from '../context.js'
import { checkHash } from '../format/blob-hash.js'
import type { Neighbour } from '../holder.js'
import { saveRecords } from '../holders/holders.js'
import type { Entry } from '../holders/ledger.js'
import { type Assignment, assignmentOf } from './assignment.js'
import { type Gap, gapsOf, withinRoom, withoutEarlySnapshots } from './gaps.js'
import { splice } from './splice.js'
import { findSpoiltBlocks } from './spoilt.js'

/** For each holder that has refused a write in this run, whether it still answers. */
type Failed = Map<string, 'full' | 'silent'>

/** Gives the online holders the copies that they lack, from the copies that exist. It releases nothing. */
export class Copier {
  readonly #context: VaultContext
  /** Blobs with only damaged copies, and the copies that they had when mending them failed. */
  readonly #hopeless = new Map<string, string>()

  readonly #tellHolders: (signal: AbortSignal) => Promise<void>
  /** The holders that have failed to fetch from another in the present run. */
  readonly #mustBeSent = new Set<string>()
  readonly #watchers = new Set<Work>()

  /** `tellHolders` publishes the manifest, without which no holder fetches from another. */
  constructor(context: VaultContext, tellHolders: (signal: AbortSignal) => Promise<void>) {
    this.#tellHolders = tellHolders
    this.#context = context
  }

  async fill({ signal, onProgress }: Work): Promise<{ copiedBytes: number; assignment: Assignment }> {
    const context = this.#context
    const { replicas, reservations, safety } = context
    const failed: Failed = new Map()
    let copiedBytes = 0
    this.#mustBeSent.clear()
    const report = (progress: Progress): void => {
      onProgress?.(progress)
      for (const watcher of this.#watchers) watcher.onProgress?.(progress)
    }
    try {
      // In a split backup, what one holder refuses may go to another, so each new refusal calls for a new round.
      for (;;) {
        const refusals = failed.size
        const assignment = assignmentOf(context, failed)
        const open = gapsOf(context, assignment).filter(({ entry }) => this.#hasSource(entry))
        const gaps = assignment.isWhole ? await withinRoom(context, open, this, signal) : open
        const totalBytes = gaps.reduce(
          (sum, gap) => sum + gap.entry.sizeBytes * gap.holders.length,
          copiedBytes,
        )
        let doneBytes = copiedBytes
        const advance = (bytes: number): void => {
          doneBytes += bytes
          report({ phase: 'copying', doneBytes, totalBytes })
        }
        if (gaps.length > 0) advance(0)
        if (gaps.some(({ entry }) => entry.kind === 'pack')) await this.#tellHolders(signal)
        for (const kind of BLOB_KINDS) {
          const ofKind = withoutEarlySnapshots(
            context,
            assignment,
            gaps.filter(({ entry }) => entry.kind === kind),
          )
          await this.#revive(ofKind, failed, signal)
          const scarcestFirst = ofKind
            .map((gap) => ({ gap, copies: safety.whereabouts(gap.entry).length }))
            .sort((a, b) => a.copies - b.copies)
          await sideBySide(scarcestFirst, async ({ gap }) => {
            const sentBytes = await this.#copy(gap, failed, signal, advance)
            copiedBytes += sentBytes
          })
        }
        if (gaps.length > 0) replicas.recount()
        await saveRecords(context)
        if (failed.size === refusals) return { copiedBytes, assignment }
      }
    } finally {
      reservations.end(this)
    }
  }

  /** While `task` runs, `work` hears the progress of every `fill`, whoever asked for it. */
  async watching(work: Work, task: () => Promise<unknown>): Promise<void> {
    this.#watchers.add(work)
    await task().finally(() => this.#watchers.delete(work))
  }

  /** Whether some online holder lacks a copy that can be made now, room aside. */
  hasWork(assignment: Assignment): boolean {
    const gaps = gapsOf(this.#context, assignment).filter(({ entry }) => this.#hasSource(entry))
    return withoutEarlySnapshots(this.#context, assignment, gaps).length > 0
  }

  get hopelessCount(): number {
    return this.#hopeless.size
  }

  /** Lets the next `fill` try again what it has given up on. */
  hope(): void {
    this.#hopeless.clear()
  }

  #hasSource(entry: Entry): boolean {
    if (entry.kind === 'snapshot' && this.#context.repository.snapshotBlob(entry.id)) return true
    const sources = this.#sourcesOf(entry)
    return sources !== '' && this.#hopeless.get(entry.id) !== sources
  }

  #sourcesOf({ on }: Entry): string {
    return this.#context.requests
      .online()
      .map(({ id }) => (id in on ? `${id} ${on[id]}` : ''))
      .join('')
  }

  async #revive(gaps: readonly Gap[], failed: Failed, signal: AbortSignal): Promise<void> {
    const { requests } = this.#context
    for (const holder of requests.online()) {
      const released = gaps
        .filter(
          ({ entry, holders }) =>
            entry.on[holder.id] === 'released' && holders.some(({ id }) => id === holder.id),
        )
        .map(({ entry }) => entry)
      if (failed.get(holder.id) === 'silent' || released.length === 0) continue
      if (!(await requests.revive(holder, released, signal))) failed.set(holder.id, 'silent')
    }
  }

  /** Returns the bytes of the copies made. `advance` hears of bytes as they arrive. */
  async #copy(
    { entry, holders }: Gap,
    failed: Failed,
    signal: AbortSignal,
    advance: (bytes: number) => void,
  ): Promise<number> {
    const { requests, replicas } = this.#context
    const mayTake = ({ id }: Neighbour): boolean => {
      if (entry.discarded || entry.on[id] === 'live' || failed.get(id) === 'silent') return false
      // A full holder can still take what replaces a damaged copy, and perhaps what is small.
      return !failed.has(id) || entry.kind !== 'pack' || entry.on[id] === 'bad'
    }
    let sentBytes = 0
    const arrived = new Map<Neighbour, number>()
    const note = (holder: Neighbour, count: number): void => {
      const more = Math.min(count, entry.sizeBytes) - (arrived.get(holder) ?? 0)
      if (more <= 0) return
      arrived.set(holder, (arrived.get(holder) ?? 0) + more)
      advance(more)
    }
    const noteCopy = (holder: Neighbour): void => {
      sentBytes += entry.sizeBytes
      note(holder, entry.sizeBytes)
    }
    // From one holder to another, the bytes do not cross the owner's link at all.
    const isPlain =
      entry.kind === 'pack' && replicas.isInReach(entry) && !Object.values(entry.on).includes('bad')
    for (const holder of isPlain ? holders : []) {
      if (!mayTake(holder) || this.#mustBeSent.has(holder.id)) continue
      if (await requests.fetch(holder, entry, signal, (count) => note(holder, count))) noteCopy(holder)
      else this.#mustBeSent.add(holder.id)
    }
    const bytes = holders.some(mayTake) ? await this.#load(entry, signal) : undefined
    if (!bytes) return sentBytes
    // A copy is also called bad when a block of it does not open, and that may be so of every copy.
    if (entry.kind === 'pack' && Object.values(entry.on).includes('bad'))
      await findSpoiltBlocks(this.#context, entry.id, bytes)
    await sideBySide(holders.filter(mayTake), async (holder) => {
      if (await requests.put(holder, entry, bytes, signal, (count) => note(holder, count))) noteCopy(holder)
      else failed.set(holder.id, requests.isSilent(holder.id) ? 'silent' : 'full')
    })
    return sentBytes
  }

  async #load(entry: Entry, signal: AbortSignal): Promise<Uint8Array | undefined> {
    const { replicas, repository, requests } = this.#context
    const { cutOffs } = requests
    const cached = entry.kind === 'snapshot' ? repository.snapshotBlob(entry.id) : undefined
    if (cached) return cached
    try {
      return await replicas.load(entry, undefined, (bytes) => checkHash(entry, bytes), signal)
    } catch (error) {
      if (codeOf(error) !== 'missing-blob') throw error
    }
    if (replicas.isInReach(entry)) return undefined
    const spliced = entry.kind === 'pack' ? await splice(this.#context, entry, signal) : undefined
    if (!spliced && requests.cutOffs === cutOffs) this.#hopeless.set(entry.id, this.#sourcesOf(entry))
    return spliced
  }
}
