import { dirname } from 'node:path'
import { counted, listed } from '../../base/text.js'
import { databaseOf } from '../files/journals.js'
import { isWithin, pathToText } from '../files/paths.js'
import { type Attributes, decodeAttributes, encodeAttributes } from '../format/tree.js'
import type { Thread } from '../threads/thread.js'
import { EXISTS } from './causes.js'
import { findRight } from './compare.js'
import { isDatabase, isOrphan, JournalPairs, ORPHAN } from './databases.js'
import type { RestoreParts } from './file-restorer.js'
import type { HardLinks } from './hard-links.js'
import type { Item } from './items.js'
import type { Ground, Place } from './make-folders.js'
import type { Ownership } from './ownership.js'
import type { RestoreTasks } from './worker.js'

const PLAIN: Ground = {}
const NO_BARRIERS: readonly Attributes[] = []
/** Further ones go unmentioned. */
const MAX_STALE_JOURNALS = 1000

/** What becomes of the items of a batch that are not folders. Those that are refused have been reported. */
export interface Plan {
  readonly write: Item[]
  /** Further names of a file that came earlier, and the journals that have to wait for those. */
  readonly link: Item[]
  /** Their content is right, and their attributes are to be set. */
  readonly amend: Item[]
  readonly right: Item[]
}

export interface Planning {
  readonly sources: readonly string[]
  readonly overwrite: boolean
  readonly links: HardLinks
  readonly ownership: Ownership
}

/** Decides, batch after batch, what a restore does at each place. Unless this is a dry run, it makes the folders. */
export class Planner {
  readonly #parts: RestoreParts
  readonly #planning: Planning
  /** Always the same one, since it remembers which folders it made or refused. */
  readonly #preparer: Thread<RestoreTasks>
  /** They lie beside a file that is written, and the snapshot's own have not turned up to take their place. */
  readonly #staleJournals = new Set<string>()
  readonly #pairs = new JournalPairs()
  /** The folders that kept an open mode, so that the barriers of their base pass on to their entries. */
  readonly #exposed = new Set<string>()
  readonly #refusals = new WeakMap<Item, string>()
  readonly #opener = { count: 0, first: '' }

  constructor(parts: RestoreParts, planning: Planning) {
    this.#parts = parts
    this.#planning = planning
    this.#preparer = parts.threads.leastBusy()
  }

  /** Sets each item's `ground`. */
  async prepare(items: readonly Item[]): Promise<void> {
    const places = items.map((item): Place => {
      const { path, isFolder } = item
      const isApproach = isFolder && this.#planning.sources.some((source) => isWithin(source, path))
      const kind = isApproach ? 'approach' : isFolder ? 'folder' : 'other'
      return { path: item.place, kind, onlyLeads: isFolder && onlyLeads(item) }
    })
    for (const [at, prepared] of (await this.#preparer.call('prepare', places)).entries()) {
      if (prepared === 'plain') items[at].ground = PLAIN
      else if (!('refused' in prepared)) items[at].ground = prepared
      else if (prepared.refused) this.#refusals.set(items[at], prepared.refused)
    }
  }

  /** For items that have been prepared. It sets their `wanted`. */
  async plan(items: readonly Item[]): Promise<Plan> {
    const { overwrite, links } = this.#planning
    const { reader, onArrived } = this.#parts
    this.#pairs.note(items)
    const files: Item[] = []
    for (const item of items) {
      if (!item.ground) continue
      const stored = decodeAttributes(item.entry.attributes)
      if (item.isFolder && this.#keepsItsOwn(item, stored)) continue
      item.wanted = this.#wanted(item, stored)
      if (item.isFolder) continue
      if (stored.link) links.note(item, stored.link)
      files.push(item)
    }
    const taken = files.filter(({ ground }) => ground?.isTaken)
    const likenesses = taken.length > 0 ? await findRight(this.#parts, taken) : undefined
    const plan: Plan = { write: [], link: [], amend: [], right: [] }
    const mayHaveJournals: Item[] = []
    let rightBytes = 0
    for (const item of items) {
      const refusal = item.ground ? undefined : this.#refusals.get(item)
      if (refusal) this.#refuse(item, refusal)
      if (!item.ground || item.isFolder) continue
      const likeness = likenesses?.get(item)
      const isRepeat = links.isRepeat(item)
      // With `overwrite`, a further name must also be the same file as the first.
      const mayStay = likeness && !(overwrite && isRepeat && !links.isSameFile(item, likeness.inode))
      if (mayStay && (!overwrite || likeness.attributes !== 'other')) {
        ;(overwrite && likeness.attributes === 'settable' ? plan.amend : plan.right).push(item)
        if (overwrite || likeness.attributes === 'same') links.restored(item, likeness.inode)
        rightBytes += item.size
      } else if (item.ground?.isTaken && !overwrite) this.#refuse(item, EXISTS)
      else if (item.ground?.obstacle) this.#refuse(item, item.ground.obstacle)
      else if (item.database?.hasFailed && (await isOrphan(reader, item))) this.#refuse(item, ORPHAN)
      else {
        ;(isRepeat || (item.database && links.isRepeat(item.database)) ? plan.link : plan.write).push(item)
        if (item.ground?.isTaken || item.ground?.hasJournal) mayHaveJournals.push(item)
      }
    }
    if (likenesses?.size) onArrived(rightBytes)
    if (mayHaveJournals.length > 0) await this.#noteJournals(mayHaveJournals)
    if (this.#staleJournals.size > 0) this.#acquitJournals(files)
    return plan
  }

  warnings(): string[] {
    const { count, first } = this.#opener
    const journals = [...this.#staleJournals].map(pathToText)
    return [
      journals.length > 0 &&
        `The snapshot has no such journal as ${listed(journals, 'or')}. A journal can damage a database that it was not written for: move it away before you open the restored file.`,
      count > 0 &&
        `${counted(count, 'folder')} that existed already, such as ${pathToText(first)}, let more users in than in the snapshot. Their modes were left as they are.`,
      ...this.#planning.ownership.warnings(),
    ].filter((warning) => typeof warning === 'string')
  }

  /** A folder that was there before keeps its own attributes, unless it is itself restored with `overwrite`. */
  #keepsItsOwn(item: Item, stored: Attributes): boolean {
    const reused = item.ground?.reused
    if (!reused || reused.unfinished || (this.#planning.overwrite && !onlyLeads(item))) return false
    const isOpener = !stored.passage && (reused.mode & ~stored.mode & 0o001) !== 0
    if (isOpener && this.#opener.count++ === 0) this.#opener.first = item.place
    if ((reused.mode & 0o011) !== 0 && this.#barriersOf(item).length > 0) this.#exposed.add(item.path)
    return true
  }

  /** None where a folder between the item and its destination keeps others out. */
  #barriersOf({ path, base }: Item): readonly Attributes[] {
    if (base.barriers.length === 0) return NO_BARRIERS
    const folder = dirname(path)
    return folder === base.path || this.#exposed.has(folder) ? base.barriers : NO_BARRIERS
  }

  #refuse(item: Item, reason: string): void {
    item.hasFailed = true
    this.#parts.problems.add(item.path, reason)
  }

  async #noteJournals(written: readonly Item[]): Promise<void> {
    const { threads, reader } = this.#parts
    const entries = new Map(written.map(({ place, entry }) => [place, entry]))
    for (const journal of await threads.leastBusy().call('journals', [...entries.keys()])) {
      // Only this ending is also a word that people name their own files with.
      const entry = journal.endsWith('-journal') ? entries.get(databaseOf(journal) ?? '') : undefined
      if (!entry || (await isDatabase(reader, entry))) this.#staleJournals.add(journal)
    }
  }

  #wanted(item: Item, stored: Attributes): string {
    const { path, entry } = item
    const wanted = this.#planning.ownership.adapt(path, stored, this.#barriersOf(item))
    return (wanted === stored ? entry.attributes : encodeAttributes(wanted)).toString('latin1')
  }

  #acquitJournals(files: readonly Item[]): void {
    for (const { place, hasFailed } of files) if (!hasFailed) this.#staleJournals.delete(place)
    for (const journal of [...this.#staleJournals].slice(MAX_STALE_JOURNALS))
      this.#staleJournals.delete(journal)
  }
}

function onlyLeads({ above, entry }: Item): boolean {
  return above || decodeAttributes(entry.attributes).passage === true
}
