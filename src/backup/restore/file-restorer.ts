import { dirname } from 'node:path'
import type { ProblemList } from '../files/problems.js'
import { decodePieces, type Leaf } from '../format/content.js'
import { typeOf } from '../format/tree.js'
import { OutOfReach } from '../replicas.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { MAX_THREADS, type ThreadPool } from '../threads/pool.js'
import { isOrphan, ORPHAN } from './databases.js'
import { draftKey, keptPlace, newDraft } from './drafts.js'
import { fetchInto, type Want } from './fetcher.js'
import type { Item } from './items.js'
import type { KeptDrafts } from './kept-drafts.js'
import { reasonForLack } from './reasons.js'
import type { PlacedLeaf } from './resume-draft.js'
import type { RestoreTasks } from './worker.js'
import type { Setback } from './write-drafts.js'

/** Of chunks that are planned at once, however large a file is. */
const MAX_WANTS = 16_384
/** The draft of a file this large outlives a restore that is cut short. A smaller one is soon fetched again. */
const KEEP_FROM_BYTES = 2 ** 20
/** So many chunks of a kept draft are verified at a time. */
const VERIFY_LEAVES = 64

export interface RestoreParts {
  readonly repository: Repository
  readonly reader: ChunkReader
  readonly threads: ThreadPool<RestoreTasks>
  readonly signal: AbortSignal
  readonly problems: ProblemList
  /** A folder on each file system that is written to. */
  readonly volumes: Map<number, string>
  readonly kept: KeptDrafts
  readonly onArrived: (bytes: number, how?: { quietly?: boolean }) => void
  /** Hears of the items that are at their places. */
  readonly onDone: (items: readonly Item[]) => void
}

interface Draft {
  readonly item: Item
  readonly draft: string
  finished: boolean
  /** The next restore could go on from it. */
  resumable: boolean
  failure?: string
  loss?: string
}

/** One set of entries that are not folders, on their way from the holders to their names. */
export class FileRestorer {
  readonly #parts: RestoreParts
  readonly #drafts = new Map<string, Draft>()
  #wants: Want[] = []

  constructor(parts: RestoreParts, items: readonly Item[]) {
    this.#parts = parts
    for (const item of items) {
      const resumable = item.size >= KEEP_FROM_BYTES
      const draft = newDraft(dirname(item.place), resumable ? draftKey(item.entry) : undefined)
      this.#drafts.set(draft, {
        item,
        draft,
        finished: false,
        resumable,
      })
    }
  }

  /** Fetches the chunks into drafts. */
  async write(): Promise<void> {
    for (const draft of this.#drafts.values()) {
      if (draft.resumable && (await this.#adopt(draft))) {
        await this.#wantRest(draft)
        continue
      }
      const pieces = decodePieces(draft.item.entry.content)
      draft.finished =
        pieces.length === 1 && pieces[0].kind === 'chunk' && typeOf(draft.item.entry) === 'file'
      // A file of one chunk is whole or not begun, and gets its own mode at once.
      draft.resumable &&= !draft.finished
      if (draft.finished) await this.#want(draft, pieces[0] as Leaf, 0)
      else if (pieces.length > 0)
        for await (const { leaf, position } of this.#leaves(draft)) await this.#want(draft, leaf, position)
    }
    await this.#fetch()
  }

  /** Syncs the whole drafts and names them, and returns those items. The rest is reported. */
  async commit(): Promise<Item[]> {
    const { reader, threads, problems, volumes } = this.#parts
    const unfinished = this.#whole().filter(({ finished }) => !finished)
    const setbacks = await this.#share(unfinished, (drafts) =>
      threads.leastBusy().call(
        'finish',
        drafts.map(({ draft, item: { wanted, size, ground } }) => ({
          draft,
          wanted,
          size,
          isDoubtful: ground?.isDoubtful,
        })),
      ),
    )
    for (const setback of setbacks) this.#note(setback)
    const whole = this.#whole()
    const paths = whole.filter(({ item }) => typeOf(item.entry) === 'file').map(({ draft }) => draft)
    await threads.leastBusy().call('sync', { paths, volumes: [...volumes.values()] })
    const name = (drafts: readonly Draft[]): Promise<(string | undefined)[]> =>
      threads.leastBusy().call(
        'name',
        drafts.map(({ draft, item }) => ({ draft, path: item.place, isTaken: item.ground?.isTaken })),
      )
    const journals = whole.filter(({ item }) => item.database)
    const others = journals.length > 0 ? whole.filter(({ item }) => !item.database) : whole
    // Two threads could each find a twin's name free, and the later one would replace the other's file.
    const failures = await (whole.some(({ item }) => item.ground?.isTwin)
      ? name(others)
      : this.#share(others, name))
    for (const [at, failure] of failures.entries()) others[at].failure = failure
    // A journal gets its name only when its database has one.
    if (journals.length > 0) {
      for (const { item, failure } of this.#drafts.values()) if (failure) item.hasFailed = true
      for (const draft of journals) if (await isOrphan(reader, draft.item)) draft.failure = ORPHAN
      const sound = journals.filter(({ failure }) => !failure)
      for (const [at, failure] of (await name(sound)).entries()) sound[at].failure = failure
    }
    for (const { item, failure, loss } of this.#drafts.values()) {
      if (failure) item.hasFailed = true
      const reason = failure ?? loss
      if (reason) problems.add(item.path, reason)
    }
    const named = this.#whole()
    for (const { draft } of named) this.#drafts.delete(draft)
    return named.map(({ item }) => item)
  }

  /** Removes the drafts that got no name. With `keep`, those stay that the next restore could go on from. */
  async discard({ keep }: { keep: boolean }): Promise<void> {
    if (this.#drafts.size === 0) return
    const thread = this.#parts.threads.leastBusy()
    const paths = (kept: boolean): string[] =>
      [...this.#drafts.values()].flatMap(({ draft, resumable }) =>
        (keep && resumable) === kept ? draft : [],
      )
    await Promise.all([thread.call('keep', paths(true)), thread.call('discard', paths(false))])
  }

  #whole(): Draft[] {
    return [...this.#drafts.values()].filter(({ failure }) => !failure)
  }

  /** Spreads a long list over the threads, and waits for all of them even when one fails. */
  async #share<T>(drafts: readonly Draft[], work: (drafts: readonly Draft[]) => Promise<T[]>): Promise<T[]> {
    const size = Math.max(256, Math.ceil(drafts.length / MAX_THREADS))
    const shares: Promise<T[]>[] = []
    for (let at = 0; at < drafts.length; at += size) shares.push(work(drafts.slice(at, at + size)))
    await Promise.allSettled(shares)
    return (await Promise.all(shares)).flat()
  }

  async *#leaves(draft: Draft): AsyncGenerator<PlacedLeaf> {
    let position = 0
    try {
      for await (const leaf of this.#parts.reader.leaves(draft.item.entry.content)) {
        if (draft.failure) return
        yield { leaf, position }
        position += leaf.length
      }
    } catch (error) {
      this.#parts.signal.throwIfAborted()
      this.#noteLack(draft.draft, error)
    }
  }

  async #adopt({ draft }: Draft): Promise<boolean> {
    const { kept, threads } = this.#parts
    return kept.has(keptPlace(draft)) && threads.leastBusy().call('adopt', draft)
  }

  /** Wants the chunks that an adopted draft lacks. */
  async #wantRest(draft: Draft): Promise<void> {
    const { threads, signal, onArrived } = this.#parts
    const verify = async (leaves: readonly PlacedLeaf[]): Promise<void> => {
      signal.throwIfAborted()
      const { held, failure } = await threads.leastBusy().call('verify', { draft: draft.draft, leaves })
      if (failure) return this.#note({ draft: draft.draft, reason: failure })
      for (const [at, { leaf, position }] of leaves.entries()) {
        if (held[at]) onArrived(leaf.length)
        else await this.#want(draft, leaf, position)
      }
    }
    const leaves: PlacedLeaf[] = []
    for await (const placed of this.#leaves(draft))
      if (leaves.push(placed) === VERIFY_LEAVES) await verify(leaves.splice(0))
    if (leaves.length > 0) await verify(leaves)
  }

  async #want({ draft, item, finished }: Draft, leaf: Leaf, position: number): Promise<void> {
    if (leaf.kind === 'hole') return this.#parts.onArrived(leaf.length)
    const locations = await this.#parts.reader.locate(leaf.id)
    this.#wants.push({
      id: leaf.id,
      locations,
      draft,
      position,
      wanted: finished ? item.wanted : undefined,
      isDoubtful: item.ground?.isDoubtful,
    })
    if (this.#wants.length >= MAX_WANTS) await this.#fetch()
  }

  #fetch(): Promise<void> {
    return fetchInto(
      {
        ...this.#parts,
        onSetback: (setback) => this.#note(setback),
        onLack: (draft, cause) => this.#noteLack(draft, cause),
      },
      this.#wants.splice(0),
    )
  }

  #note({ draft, reason, lacks }: Setback): void {
    const known = this.#drafts.get(draft)
    if (!known) return
    known[lacks ? 'loss' : 'failure'] = reason
    known.resumable &&= lacks === true
  }

  #noteLack(draft: string, cause: unknown): void {
    const known = this.#drafts.get(draft)
    if (!known) return
    if (cause instanceof OutOfReach) {
      this.#parts.kept.areStillNeeded = true
      known.failure ??= reasonForLack(cause)
    } else this.#note({ draft, reason: reasonForLack(cause) })
  }
}
