import { counted } from '../../base/text.js'
import { pathFromText, pathToText } from '../files/paths.js'
import type { ProblemList } from '../files/problems.js'
import type { SnapshotRecord } from '../format/snapshot.js'
import type { DiskReport } from '../scan/disks.js'
import type { Tally } from './tree-assembler.js'

/** Mounts that come and go under new names would otherwise be remembered without end. */
const MAX_ABSENT_DISKS = 32
const NOTHING: Tally = { files: 0, bytes: 0 }

type Source = SnapshotRecord['sources'][number]
type Disk = NonNullable<SnapshotRecord['disks']>[number]

/**
 * Notices the paths, and the disks below them, that had files and are absent now. A disk that is not mounted looks
 * like a folder whose files were deleted, so the snapshot says which are absent, and retention keeps one that has them.
 */
export class SourceWatch {
  readonly #paths: readonly string[]
  readonly #earlier: readonly SnapshotRecord[]
  readonly #tallies = new Map<string, Tally | undefined>()
  /** The disks of the last snapshot. */
  readonly #expected: readonly Disk[]

  /** `earlier` are the snapshots to compare with, oldest first. With none, whatever is found is accepted. */
  constructor(paths: readonly string[], earlier: readonly SnapshotRecord[]) {
    this.#paths = paths
    this.#earlier = earlier
    const last = earlier.at(-1)
    this.#expected = last?.disks ?? last?.mounts?.map((path) => ({ path, files: 0 })) ?? []
    for (const path of [...paths, ...this.#expected.map((disk) => disk.path)])
      this.#tallies.set(path, undefined)
  }

  /** Whether any of the paths was there at all. */
  get foundAny(): boolean {
    return this.#paths.some((path) => this.#tallies.get(path))
  }

  note(path: string, { files, bytes }: Tally, isMount = false): void {
    const text = pathToText(path)
    if (isMount || this.#tallies.has(text)) this.#tallies.set(text, { files, bytes })
  }

  /** Reports what is absent, and returns what the snapshot should say of it. */
  conclude(report: DiskReport, problems: ProblemList): Pick<SnapshotRecord, 'sources' | 'mounts' | 'disks'> {
    for (const path of report.vanished)
      problems.add(path, 'it was unmounted or moved during the backup, so its files may be missing')
    const disks = this.#disks(report.mounts.map(pathToText), problems)
    const mountOf = new Map(report.sourceMounts.map((pair) => pair.map(pathToText) as [string, string]))
    const sources = this.#paths.map((path) => this.#source(path, mountOf.get(path), problems))
    if (disks.length === 0) return { sources }
    return { sources, disks, mounts: disks.flatMap(({ path }) => (this.#tallies.get(path) ? [path] : [])) }
  }

  /** What a path had when it was last there, for people. */
  formerFiles(path: string): string {
    const before = this.#lastPresent(path)
    return before ? counted(before.files, 'file') : 'files'
  }

  #lastPresent(path: string): Source | undefined {
    return this.#earlier
      .flatMap(({ sources }) => sources)
      .findLast((source) => source.path === path && !source.absent)
  }

  #source(path: string, disk: string | undefined, problems: ProblemList): Source {
    const tally = this.#tallies.get(path)
    const now = tally ?? NOTHING
    const before = this.#lastPresent(path)
    const hasLeftDisk = before?.disk !== undefined && before.disk !== disk
    const missed = this.#earlier.at(-1)?.sources.find((source) => source.path === path && source.absent)
    // After a lost catalog, the snapshots that had the path may be on a holder that is away.
    const absent = before
      ? before.files > 0 && (now.files === 0 || ((hasLeftDisk || !!missed) && hasShrunk(before, now)))
      : !!missed && !hasGrown(missed, now)
    // One that is missing altogether has been reported by the scan.
    if (absent && problems.countWithin(path) === 0) {
      problems.add(
        pathFromText(path),
        `it had ${this.formerFiles(path)}, and now has ${now.files}. If it is on a disk, mount that. Otherwise run \`kith backup --allow-empty\` once`,
      )
    }
    return {
      path,
      ...now,
      disk,
      problems: problems.countWithin(path) || Number(!tally),
      ...(absent && { absent }),
    }
  }

  #disks(mounted: readonly string[], problems: ProblemList): Disk[] {
    const absent = this.#expected.filter(
      (disk) => !mounted.includes(disk.path) && hasShrunk(disk, this.#tallies.get(disk.path) ?? NOTHING),
    )
    // Many mounts take their folder with them. Those are remembered, and are no problem.
    for (const { path } of absent.filter((disk) => this.#tallies.get(disk.path))) {
      problems.add(
        pathFromText(path),
        'a disk was mounted here, and its files are gone. Mount it, exclude it, or run `kith backup --allow-empty` once',
      )
    }
    return [
      ...mounted.map((path) => ({ path, ...(this.#tallies.get(path) ?? NOTHING) })),
      ...absent.slice(0, MAX_ABSENT_DISKS).map((disk) => ({ ...disk, absent: true })),
    ]
  }
}

/** Programs write a file or two into a bare mount point. Files that were moved to another disk are all there. */
function hasShrunk(before: { files: number; bytes?: number }, now: Tally): boolean {
  return 2 * now.files <= before.files || 2 * now.bytes < (before.bytes ?? 0)
}

/** By more than a stray file. */
function hasGrown(before: Source, now: Tally): boolean {
  return now.files > before.files + 1 || now.bytes > (before.bytes ?? 0) + 2 ** 20
}
