import { pathToText } from '../files/paths.js'
import type { ProblemList } from '../files/problems.js'
import type { DiskReport } from '../scan/disks.js'

/**
 * Notices a disk below a source that is no longer mounted. That is a problem and no refusal, since many mounts come
 * and go, and the other files must still be saved.
 */
export class MountWatch {
  readonly #expected: ReadonlySet<string>
  readonly #empty: string[] = []

  /** `expected` is the `mounts` of the last snapshot. */
  constructor(expected: readonly string[] = []) {
    this.#expected = new Set(expected)
  }

  noteFolder(path: string, files: number): void {
    if (files === 0 && this.#expected.has(pathToText(path))) this.#empty.push(path)
  }

  /** Reports what is absent, and returns the mounts that the next backup should expect. */
  conclude({ mounts, vanished }: DiskReport, problems: ProblemList): string[] {
    for (const path of vanished)
      problems.add(path, 'it was unmounted or moved during the backup, so its files may be missing')
    const absent = this.#empty.filter((path) => !mounts.includes(path))
    for (const path of absent) {
      problems.add(
        path,
        'a disk was mounted here, and now it is empty. Mount it, exclude it, or run `kith backup --allow-empty` once',
      )
    }
    return [...mounts, ...absent].map(pathToText)
  }
}
