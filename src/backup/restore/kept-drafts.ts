import { dirname } from 'node:path'

/** The drafts that earlier restores kept in the folders of this one, and that it has not taken over. */
export class KeptDrafts {
  /** Set when data was out of reach. The restore will then be run again, and may want any of them. */
  areStillNeeded = false
  readonly #byFolder = new Map<string, Set<string>>()

  add(paths: readonly string[]): void {
    for (const path of paths) {
      const folder = dirname(path)
      this.#byFolder.set(folder, (this.#byFolder.get(folder) ?? new Set<string>()).add(path))
    }
  }

  has(path: string): boolean {
    return this.#byFolder.get(dirname(path))?.has(path) ?? false
  }

  /** Forgets those in folders that are complete, and returns the ones to remove. */
  leftIn(folders: readonly string[]): string[] {
    if (this.#byFolder.size === 0) return []
    const left = folders.flatMap((folder) => [...(this.#byFolder.get(folder) ?? [])])
    for (const folder of folders) this.#byFolder.delete(folder)
    return this.areStillNeeded ? [] : left
  }
}
