import { dirname } from 'node:path'
import type { ProblemList } from '../files/problems.js'
import { decodePieces, type Leaf } from '../format/content.js'
import { typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { MAX_THREADS, type ThreadPool } from '../threads/pool.js'
import { newDraft } from './drafts.js'
import { fetchInto, NO_COPY, type Want } from './fetcher.js'
import type { Item } from './items.js'
import type { RestoreTasks } from './worker.js'
import type { Setback } from './write-drafts.js'

/** Of chunks that are planned at once, however large a file is. */
const MAX_WANTS = 16_384

export interface RestoreParts {
  readonly repository: Repository
  readonly reader: ChunkReader
  readonly threads: ThreadPool<RestoreTasks>
  readonly signal: AbortSignal
  readonly problems: ProblemList
  /** A folder on each file system that is written to. */
  readonly volumes: Map<number, string>
  /** Where a path of the snapshot goes. */
  readonly placeOf: (path: string) => string
  readonly onWritten: (bytes: number) => void
}

interface Draft {
  readonly item: Item
  readonly draft: string
  readonly attributes: string
  finished: boolean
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
      const draft = newDraft(dirname(parts.placeOf(item.path)))
      this.#drafts.set(draft, {
        item,
        draft,
        attributes: item.entry.attributes.toString('latin1'),
        finished: false,
      })
    }
  }

  /** Fetches the chunks into drafts. */
  async write(): Promise<void> {
    for (const draft of this.#drafts.values()) {
      const pieces = decodePieces(draft.item.entry.content)
      draft.finished =
        pieces.length === 1 && pieces[0].kind === 'chunk' && typeOf(draft.item.entry) === 'file'
      if (draft.finished) await this.#want(draft, pieces[0] as Leaf, 0)
      else if (pieces.length > 0) await this.#wantAll(draft)
    }
    await this.#fetch()
  }

  /** Syncs the whole drafts and names them, and returns those items. The rest is reported. */
  async commit(): Promise<Item[]> {
    const { threads, problems, volumes, placeOf } = this.#parts
    const unfinished = this.#whole().filter(({ finished }) => !finished)
    const setbacks = await this.#share(unfinished, (drafts) =>
      threads.leastBusy().call(
        'finish',
        drafts.map(({ draft, attributes, item }) => ({ draft, attributes, size: item.size })),
      ),
    )
    for (const setback of setbacks) this.#note(setback)
    const whole = this.#whole()
    const paths = whole.filter(({ item }) => typeOf(item.entry) === 'file').map(({ draft }) => draft)
    await threads.leastBusy().call('sync', { paths, volumes: [...volumes.values()] })
    const failures = await this.#share(whole, (drafts) =>
      threads.leastBusy().call(
        'name',
        drafts.map(({ draft, item }) => ({ draft, path: placeOf(item.path) })),
      ),
    )
    for (const [at, failure] of failures.entries()) whole[at].failure = failure
    for (const { item, failure, loss } of this.#drafts.values()) {
      const reason = failure ?? loss
      if (reason) problems.add(item.path, reason)
    }
    const named = this.#whole()
    for (const { draft } of named) this.#drafts.delete(draft)
    return named.map(({ item }) => item)
  }

  /** Removes the drafts that got no name. */
  async discard(): Promise<void> {
    if (this.#drafts.size > 0) await this.#parts.threads.leastBusy().call('discard', [...this.#drafts.keys()])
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

  async #wantAll(draft: Draft): Promise<void> {
    const leaves = this.#parts.reader.leaves(draft.item.entry.content)
    for (let position = 0; !draft.failure; ) {
      const next = await leaves.next().catch(() => this.#parts.signal.throwIfAborted())
      if (!next) draft.failure = NO_COPY
      if (!next || next.done) return
      await this.#want(draft, next.value, position)
      position += next.value.length
    }
  }

  async #want({ draft, attributes, finished }: Draft, leaf: Leaf, position: number): Promise<void> {
    if (leaf.kind === 'hole') return this.#parts.onWritten(leaf.length)
    const locations = await this.#parts.reader.locate(leaf.id)
    this.#wants.push({
      id: leaf.id,
      locations,
      draft,
      position,
      attributes: finished ? attributes : undefined,
    })
    if (this.#wants.length >= MAX_WANTS) await this.#fetch()
  }

  #fetch(): Promise<void> {
    return fetchInto({ ...this.#parts, onSetback: (setback) => this.#note(setback) }, this.#wants.splice(0))
  }

  #note({ draft, reason, lacks }: Setback): void {
    const known = this.#drafts.get(draft)
    if (known) known[lacks ? 'loss' : 'failure'] = reason
  }
}
