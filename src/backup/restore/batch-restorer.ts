import { isWithin } from '../files/paths.js'
import { decodeAttributes } from '../format/tree.js'
import type { Thread } from '../threads/thread.js'
import { FileRestorer, type RestoreParts } from './file-restorer.js'
import { HardLinks } from './hard-links.js'
import type { Batch, Item } from './items.js'
import type { Place } from './make-folders.js'
import type { RestoreTasks } from './worker.js'

/** Restores batch after batch. While one is synced and named, the next two are already written. */
export class BatchRestorer {
  files = 0
  bytes = 0
  readonly #parts: RestoreParts
  readonly #sources: readonly string[]
  readonly #overwrite: boolean
  readonly #links: HardLinks
  /** Always the same one, since it remembers which folders it made or refused. */
  readonly #preparer: Thread<RestoreTasks>
  readonly #unnamed = new Set<FileRestorer>()
  /** Read-only folders that were there before and are writable for now, with their modes. */
  readonly #unlocked = new Map<string, number>()
  /** Of the last two batches, the newer first. */
  #stages: ({ written: Promise<unknown>; committed: Promise<void> } | undefined)[] = []

  constructor(parts: RestoreParts, sources: readonly string[], overwrite: boolean) {
    this.#parts = parts
    this.#sources = sources
    this.#overwrite = overwrite
    this.#links = new HardLinks(parts)
    this.#preparer = parts.threads.leastBusy()
  }

  /** The target is no item, since it stays as it is. Files at the top of a snapshot have their drafts in it all the same. */
  async begin(): Promise<void> {
    const { kept, placeOf } = this.#parts
    kept.add(await this.#preparer.call('sweep', placeOf('/')).catch(() => []))
  }

  async add({ items, complete }: Batch): Promise<void> {
    await this.#prepare(items)
    const [firsts, repeats]: Item[][] = [[], []]
    for (const item of items)
      if (item.prepared === 'free') (this.#links.isRepeat(item) ? repeats : firsts).push(item)
    const [previous, beforeThat] = this.#stages
    const written = this.#write(firsts)
    // Both end before a failure is passed on, so that nothing is written after the drafts are removed.
    const committed = Promise.allSettled([written, previous?.committed]).then(async () => {
      await previous?.committed
      await this.#commit(await written, repeats, complete)
    })
    committed.catch(() => {})
    this.#stages = [{ written, committed }, previous]
    await Promise.all([previous?.written, beforeThat?.committed])
  }

  /** Resolves when everything is durable under its name. */
  async finish(): Promise<void> {
    await this.#stages[0]?.committed
  }

  /** After a failure: leaves no folder unlocked, and no draft unless `keep` says that those of large files stay. */
  async cleanUp({ keep }: { keep: boolean }): Promise<void> {
    await Promise.allSettled([this.finish()])
    await Promise.allSettled([...this.#unnamed].map((files) => files.discard({ keep })))
    const innerFirst = [...this.#unlocked].reverse().map(([path, formerMode]) => ({ path, formerMode }))
    if (innerFirst.length > 0) await Promise.allSettled([this.#preparer.call('close', innerFirst)])
  }

  async #prepare(items: readonly Item[]): Promise<void> {
    const { placeOf, problems, volumes, kept } = this.#parts
    const places = items.map((item): Place => {
      const { path, isFolder } = item
      const isApproach = isFolder && this.#sources.some((source) => isWithin(source, path))
      const kind = isApproach ? 'approach' : isFolder ? 'folder' : 'other'
      return { path: placeOf(path), kind, onlyLeads: isFolder && onlyLeads(item) }
    })
    for (const [at, prepared] of (await this.#preparer.call('prepare', places)).entries()) {
      items[at].prepared = prepared
      if (typeof prepared === 'string') continue
      if ('volume' in prepared) {
        volumes.set(prepared.volume, volumes.get(prepared.volume) ?? places[at].path)
        kept.add(prepared.keptDrafts)
        if (prepared.formerMode !== undefined) this.#unlocked.set(places[at].path, prepared.formerMode)
      } else if (prepared.refused) problems.add(items[at].path, prepared.refused)
    }
  }

  async #write(items: readonly Item[]): Promise<FileRestorer> {
    const files = new FileRestorer(this.#parts, items)
    this.#unnamed.add(files)
    await files.write()
    return files
  }

  async #commit(files: FileRestorer, repeats: Item[], complete: readonly Item[]): Promise<void> {
    await this.#name(files)
    for (let waiting = repeats; waiting.length > 0; ) {
      const { linked, write, wait } = await this.#links.link(waiting)
      for (const { size } of linked) this.#parts.onArrived(size)
      this.#count(linked)
      await this.#name(await this.#write(write))
      waiting = wait
    }
    await this.#close(complete)
  }

  async #name(files: FileRestorer): Promise<void> {
    this.#count(await files.commit())
    await files.discard({ keep: true })
    this.#unnamed.delete(files)
  }

  #count(items: readonly Item[]): void {
    for (const item of items) {
      this.#links.restored(item)
      this.files++
      this.bytes += item.size
    }
  }

  /** A folder that was there before keeps its own attributes, unless it is itself restored with `overwrite`. */
  async #close(complete: readonly Item[]): Promise<void> {
    const { threads, placeOf, problems, volumes, kept } = this.#parts
    const unwanted = kept.leftIn(complete.flatMap(({ path, above }) => (above ? [] : placeOf(path))))
    if (unwanted.length > 0) await threads.leastBusy().call('discard', unwanted)
    const folders = complete.flatMap((item) => {
      const { path, entry, prepared = 'free' } = item
      const existing = typeof prepared === 'object' && 'volume' in prepared ? prepared : undefined
      if (prepared !== 'made' && !existing) return []
      const restored = !existing || existing.unfinished || (this.#overwrite && !onlyLeads(item))
      const attributes = restored ? entry.attributes.toString('latin1') : undefined
      return { stored: path, path: placeOf(path), attributes, formerMode: existing?.formerMode }
    })
    const losses = await threads.leastBusy().call('close', folders)
    for (const { path } of folders) this.#unlocked.delete(path)
    for (const [at, loss] of losses.entries()) if (loss) problems.add(folders[at].stored, loss)
    const paths = [...folders.map(({ path }) => path), placeOf('/')]
    await threads.leastBusy().call('sync', { paths, volumes: [...volumes.values()] })
  }
}

function onlyLeads({ above, entry }: Item): boolean {
  return above || decodeAttributes(entry.attributes).passage === true
}
