import { pathToText } from '../files/paths.js'
import type { RestoreChange, RestorePreview } from '../vault.js'
import type { Item } from './items.js'
import type { Plan } from './planner.js'

/** Of each kind, so that new files never crowd out those that would be replaced. */
const MAX_LISTED = 10_000

/** What a dry run has found that a restore would do. */
export class Preview {
  readonly #counts = { create: 0, replace: 0, update: 0 }
  readonly #changes: RestoreChange[] = []

  add(items: readonly Item[], { write, link, amend }: Plan): void {
    const [written, amended] = [new Set([...write, ...link]), new Set(amend)]
    for (const item of items) {
      const isTaken = item.ground?.isTaken
      if (amended.has(item)) this.#note(item, 'update')
      else if (written.has(item) || (item.isFolder && isTaken))
        this.#note(item, isTaken ? 'replace' : 'create')
    }
  }

  summary(): RestorePreview {
    const { create, replace, update } = this.#counts
    return { dryRun: true, created: create, replaced: replace, updated: update, changes: this.#changes }
  }

  #note({ path, place }: Item, change: RestoreChange['change']): void {
    if (this.#counts[change]++ < MAX_LISTED)
      this.#changes.push({ path: pathToText(path), to: pathToText(place), change })
  }
}
