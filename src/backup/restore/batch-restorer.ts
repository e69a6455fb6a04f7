import { typeOf } from '../format/tree.js'
import { FileRestorer, type RestoreParts } from './file-restorer.js'
import type { HardLinks } from './hard-links.js'
import type { Item } from './items.js'
import type { Plan } from './planner.js'

/** Carries out plan after plan. While one batch is synced and named, the next two are already written. */
export class BatchRestorer {
  readonly #parts: RestoreParts
  readonly #links: HardLinks
  readonly #destinations: readonly string[]
  readonly #unnamed = new Set<FileRestorer>()
  /** Read-only folders that were there before and are writable for now, with their modes. */
  readonly #unlocked = new Map<string, number>()
  /** Of the last two batches, the newer first. */
  #stages: ({ written: Promise<unknown>; committed: Promise<void> } | undefined)[] = []

  constructor(parts: RestoreParts, links: HardLinks, destinations: readonly string[]) {
    this.#parts = parts
    this.#links = links
    this.#destinations = destinations
  }

  /** A destination is no item, since it stays as it is. Files that go straight into it have their drafts there all the same. */
  async begin(): Promise<void> {
    const { kept, threads } = this.#parts
    for (const place of this.#destinations)
      kept.add(
        await threads
          .leastBusy()
          .call('sweep', place)
          .catch(() => []),
      )
  }

  /** Takes over the folders of a batch that were there already. */
  adopt(items: readonly Item[]): void {
    const { volumes, kept } = this.#parts
    for (const { place, ground } of items) {
      if (!ground?.reused) continue
      const { volume, keptDrafts, wasLocked, mode } = ground.reused
      volumes.set(volume, volumes.get(volume) ?? place)
      kept.add(keptDrafts)
      if (wasLocked) this.#unlocked.set(place, mode)
    }
  }

  async add(plan: Plan, complete: readonly Item[]): Promise<void> {
    const [previous, beforeThat] = this.#stages
    const written = this.#write(plan.write)
    // Both end before a failure is passed on, so that nothing is written after the drafts are removed.
    const committed = Promise.allSettled([written, previous?.committed]).then(async () => {
      await previous?.committed
      await this.#commit(await written, plan, complete)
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
    if (innerFirst.length > 0)
      await Promise.allSettled([this.#parts.threads.leastBusy().call('close', innerFirst)])
  }

  async #write(items: readonly Item[]): Promise<FileRestorer> {
    const files = new FileRestorer(this.#parts, items)
    this.#unnamed.add(files)
    await files.write()
    return files
  }

  async #commit(files: FileRestorer, plan: Plan, complete: readonly Item[]): Promise<void> {
    await this.#name(files)
    if (plan.amend.length > 0) await this.#amend(plan.amend)
    for (let waiting = plan.link; waiting.length > 0; ) {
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

  async #amend(items: readonly Item[]): Promise<void> {
    const { threads, problems, volumes } = this.#parts
    const losses = await threads.leastBusy().call(
      'amend',
      items.map(({ place, wanted, ground }) => ({ path: place, wanted, isDoubtful: ground?.isDoubtful })),
    )
    for (const [at, loss] of losses.entries()) if (loss) problems.add(items[at].path, loss)
    const paths = items.flatMap(({ place, entry }) => (typeOf(entry) === 'file' ? place : []))
    await threads.leastBusy().call('sync', { paths, volumes: [...volumes.values()] })
    this.#count(items)
  }

  #count(items: readonly Item[]): void {
    for (const item of items) this.#links.restored(item)
    this.#parts.onDone(items)
  }

  async #close(complete: readonly Item[]): Promise<void> {
    const { threads, problems, volumes, kept } = this.#parts
    const unwanted = kept.leftIn(complete.flatMap(({ place, above }) => (above ? [] : place)))
    if (unwanted.length > 0) await threads.leastBusy().call('discard', unwanted)
    const closing = complete.filter(({ ground }) => ground)
    const folders = closing.map(({ place, wanted, ground }) => ({
      path: place,
      wanted,
      isDoubtful: ground?.isDoubtful,
      formerMode: this.#unlocked.get(place),
    }))
    const losses = await threads.leastBusy().call('close', folders)
    for (const { path } of folders) this.#unlocked.delete(path)
    for (const [at, loss] of losses.entries()) if (loss) problems.add(closing[at].path, loss)
    const paths = [...folders.map(({ path }) => path), ...this.#destinations]
    await threads.leastBusy().call('sync', { paths, volumes: [...volumes.values()] })
  }
}
