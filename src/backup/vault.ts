import { KithError } from '../base/errors.js'
import type { Work } from '../base/work.js'

export interface Source {
  /** Absolute. */
  readonly paths: readonly string[]
  /** Lines in gitignore's syntax, or full paths and patterns. */
  readonly exclude: readonly string[]
  /** kith's own state folder and store: never backed up, by whatever path they are reached. */
  readonly ownFolders: readonly string[]
}

/** After so long, a scheduled backup leaves its missing copies to repair, so that a slow holder delays no next one. */
export const SCHEDULED_COPYING_MS = 300_000

export interface BackupRequest extends Source {
  readonly machine: string
  /** Kept in the snapshot as JSON, so that a recovered machine gets its settings back. */
  readonly settings: Record<string, unknown>
  /** Accept a path that had files in the last snapshot and is empty or missing now. */
  readonly allowEmpty?: boolean
  readonly scheduled?: boolean
  /** The rules in force, for `Retention.cautious`. */
  readonly keep?: KeepRules
  /** From an `estimate` made just now. It saves a large backup one scan. */
  readonly mostBytes?: number
}

/** What one copy of a first backup takes. */
export interface Estimate {
  /** From samples of the files, with nothing reckoned for duplicates. */
  readonly likelyBytes: number
  readonly mostBytes: number
}

/** A backup was refused before anything was sent, since it would not have made a whole copy. */
export class NoRoom extends KithError {
  /** What one copy would take with it. */
  readonly neededBytes: number

  constructor(message: string, neededBytes: number) {
    super('no-space', message)
    this.neededBytes = neededBytes
  }
}

/** Times are ISO 8601. In a path, a byte that is not UTF-8 is written `\xNN`. */
export interface Snapshot {
  readonly id: string
  readonly time: string
  readonly machine: string
  readonly paths: readonly string[]
  readonly files: number
  readonly bytes: number
  /** It is kept whatever the rules say. */
  readonly pinned: boolean
  /** Only on a deleted snapshot: it can be brought back at least until then. */
  readonly keptUntil?: string
}

export interface Entry {
  readonly path: string
  readonly type: 'file' | 'folder' | 'symlink' | 'fifo' | 'device' | 'socket'
  readonly size: number
  readonly mode: number
  readonly mtime: string
  readonly target?: string
}

/** An entry, with a snapshot that has it and that snapshot's time. */
export interface Sighting extends Entry {
  readonly snapshot: string
  readonly time: string
}

/** In the newest snapshot that has the path. */
export interface Match extends Sighting {
  readonly inLatest: boolean
}

/** In the first snapshot that has this content. */
export interface Version extends Sighting {
  readonly lastSnapshot: string
}

export interface Usage {
  readonly path: string
  readonly bytes: number
  readonly files: number
  /** Only on a last row that sums up so many of the smallest entries. */
  readonly others?: number
}

interface Viewed {
  /** A byte string: one character for each byte. */
  readonly name: string
  readonly mtimeMs: number
  /** Changes whenever the content does. */
  readonly tag: string
}

export interface ViewedFile extends Viewed {
  readonly size: number
  read(start: number, end: number): AsyncIterable<Uint8Array>
}

export interface ViewedFolder extends Viewed {
  children(): AsyncIterable<ViewedEntry>
}

export type ViewedEntry = ViewedFile | ViewedFolder

/** The files and folders of the snapshots by their exact names, for many small requests. Links and devices are left out. */
export interface FileView {
  /** Oldest first, from memory. */
  snapshots(): { id: string; startMs: number }[]
  /** What it returns can be read until the signal aborts. */
  open(snapshotId: string, names: readonly string[], signal: AbortSignal): Promise<ViewedEntry | undefined>
}

export interface Change {
  readonly path: string
  readonly change: 'added' | 'removed' | 'modified' | 'metadata'
}

export interface PathProblem {
  readonly path: string
  readonly reason: string
}

/** The list is bounded; the count is exact. */
export interface Problems {
  readonly problems: readonly PathProblem[]
  readonly problemCount: number
}

export interface BackupResult extends Problems {
  readonly snapshot: string
  /** One more than the number of holders that may be lost before this snapshot is. */
  readonly copies: number
  readonly files: number
  readonly bytes: number
  /** Sealed bytes that are new, for one copy. */
  readonly addedBytes: number
  /** The lines of `exclude` that matched nothing. */
  readonly unmatched?: readonly string[]
  /** In the first backup after one of release 1: the lines that leave out something that they did not then. */
  readonly newlyExcluding?: readonly string[]
}

/** Of the paths and patterns of one restore. */
export const MAX_RESTORE_PATHS = 1000

export interface RestoreRequest {
  readonly snapshot: string
  /** Absolute. */
  readonly target: string
  /** Full paths or patterns, in either field. With none, all is restored. */
  readonly path?: string
  readonly paths?: readonly string[]
  /** Each path goes straight into the target, without the folders above it. */
  readonly here?: boolean
  readonly overwrite?: boolean
  readonly dryRun?: boolean
}

export interface RestoreChange {
  /** In the snapshot, and where it would go. */
  readonly path: string
  readonly to: string
  /** An 'update' sets the attributes of a file whose content is right. */
  readonly change: 'create' | 'replace' | 'update'
}

/** The list is bounded; the counts are exact. */
export interface RestorePreview {
  readonly dryRun: true
  readonly created: number
  readonly replaced: number
  readonly updated: number
  readonly changes: readonly RestoreChange[]
}

export interface RestoreResult extends Problems, Partial<RestorePreview> {
  readonly snapshot: string
  /** With the `unchanged` ones, which were right already. */
  readonly files: number
  readonly bytes: number
  readonly unchanged: number
  /** The old home folder could not be written, and its files went into the present one. */
  readonly movedHome?: { readonly from: string; readonly to: string }
  /** What is not as in the snapshot, and why this may not be the newest state of every file. */
  readonly warnings: readonly string[]
}

export interface KeepRules {
  readonly last?: number
  readonly hourly?: number
  readonly daily?: number
  readonly weekly?: number
  readonly monthly?: number
  readonly yearly?: number
}

/** Named snapshots, or all that the rules do not keep. */
export type ForgetRequest = ({ snapshots: readonly string[] } | Retention) & { dryRun?: boolean }

export interface ForgetPathsRequest {
  /** Absolute, and each may be a pattern. */
  readonly paths: readonly string[]
  readonly dryRun?: boolean
}

export interface ForgetPathsResult {
  readonly forgotten: readonly Snapshot[]
  readonly kept: readonly Snapshot[]
  /** What was matched. The list is bounded; the count is exact. */
  readonly paths: readonly string[]
  readonly pathCount: number
  /** For each snapshot that had any of it, how much it had. A dry run names no replacement. */
  readonly changes: readonly {
    readonly snapshot: string
    readonly time: string
    readonly files: number
    readonly bytes: number
    readonly replacement: string | null
    /** It had nothing else, and so nothing replaces it. */
    readonly emptied: boolean
  }[]
  readonly warnings: readonly string[]
}

export interface Retention {
  readonly keep: KeepRules
  /** Also keep what the rules in force at the latest backup keep, so that a change takes effect with the next one. */
  readonly cautious?: boolean
}

export interface PruneResult {
  /** For one copy. */
  readonly freedBytes: number
  readonly repackedBytes: number
  readonly releasedBlobs: number
}

export interface CheckResult {
  /** Nothing is wrong now, whatever had to be mended. */
  readonly ok: boolean
  readonly readBytes: number
  /** Bad or missing copies that were replaced from a good one. */
  readonly mended: number
  /** A sentence each, bounded in number. */
  readonly problems: readonly string[]
}

export interface RepairResult {
  readonly copiedBytes: number
  readonly releasedBytes: number
  /** Every online holder has what the plan gives it. */
  readonly complete: boolean
}

/** Kept snapshots that cannot be restored from the holders that are not lost. */
export interface Unrestorable {
  readonly ids: readonly string[]
  /** The neighbours that had what is missing, or have not said yet whether they do. */
  readonly leads: readonly string[]
}

/** The model of safety, summed up over the kept snapshots. */
export interface Health {
  /** One more than the number of holders that may be lost before a kept snapshot is. 0 with no snapshot. */
  readonly copies: number
  /** The holders of whatever has only so many copies. */
  readonly scarcestOn: readonly (readonly string[])[]
  /** The sites that can each restore every kept snapshot, and those whose loss would lose one. */
  readonly sites: { readonly whole: readonly string[]; readonly vital: readonly string[] }
  /** What the kept snapshots need, for one copy. */
  readonly sizeBytes: number
  /** Live bytes on each holder's id, and the part of them that kept snapshots need. */
  readonly held: ReadonlyMap<string, number>
  readonly useful: ReadonlyMap<string, number>
  readonly snapshots: number
  readonly latest?: Snapshot
  readonly aboutLatest?: {
    readonly scheduled: boolean
    readonly restorable: boolean
    /** From the holders that are online. */
    readonly isInReach: boolean
    readonly problemCount: number
    readonly firstProblem?: PathProblem
    /** Paths that it should have and lacks, each with the newest snapshot that has it. */
    readonly absent: readonly { path: string; keptIn?: string }[]
  }
  /** When the last backup ended, in this life of the machine or an earlier one. */
  readonly lastBackupMs?: number
  /** When `testRestore` last went well. */
  readonly testedMs?: number
  /** Why it has failed since then. */
  readonly testFailure?: string
  /** The holders that are linked, and have long failed to say what they hold. Their copies do not count. */
  readonly unanswering: readonly string[]
  /** Bad or missing copies found since the vault was opened. */
  readonly faults: number
  /** Snapshots that lack data. While there is one, `copies` is 0. */
  readonly broken: Unrestorable
  /** Snapshots with folders that no holder in reach can show. They too make `copies` 0. */
  readonly unread: Unrestorable
  /** Snapshots of another life of this machine that turned up late, and were pinned for it. */
  readonly late: readonly Snapshot[]
  /** The neighbours that may have more of those. */
  readonly unheard: readonly string[]
}

/** How the kept snapshots would stand without one holder. */
export interface Absence {
  /** As in `Health`. */
  readonly copies: number
  /** They would survive the loss of the owner's site. */
  readonly survivesFire: boolean
  /** One would be lost with a site whose loss it survives now. */
  readonly exposesSite: boolean
}

/** The upkeep that is owed. Each text describes the circumstances, and changes when another try could end otherwise. */
export interface Backlog {
  readonly assess?: string
  readonly repair?: string
  /** How many snapshots retention would forget. */
  readonly expired: number
  /**
   * What a prune could free: the data of forgotten snapshots, packs that no snapshot has needed, and either kind
   * on a holder that has left the plan.
   */
  readonly waste?: { forgotten: boolean; stranded: boolean; circumstances: string }
  /** A member that has not been heard from may have snapshots that need what looks unused. */
  readonly mustKeepAll: boolean
  /** The catalog could not be written or built anew, so what the holders have cannot be read into it. */
  readonly lacksCatalog?: boolean
  /** The online neighbours whose copy of the manifest is behind. */
  readonly publish: { holderIds: readonly string[]; circumstances: string }
}

/**
 * An owner's backup: everything that the daemon asks of `src/backup`. Any calls may overlap; the vault orders
 * those that must not. A snapshot is named as `parseSnapshotName` reads it.
 */
export interface Vault {
  estimate(source: Source, work: Work): Promise<Estimate>
  /** What one copy would take after a backup of this source. It reads the changed files, and sends nothing. */
  measure(source: Source, work: Work): Promise<number>
  /** Fails with `NoRoom` when no holder has room. */
  backup(request: BackupRequest, work: Work): Promise<BackupResult>
  /** Oldest first. */
  snapshots(which: { deleted?: boolean }, work: Work): Promise<Snapshot[]>
  /** The `settings` of the latest snapshot. */
  settings(): Promise<Record<string, unknown> | undefined>
  /** What lies at and below `path`; with `shallow`, only a folder's own entries. */
  list(request: { snapshot: string; path?: string; shallow?: boolean }, work: Work): AsyncIterable<Entry>
  diff(request: { from: string; to: string }, work: Work): AsyncIterable<Change>
  find(request: { pattern: string }, work: Work): AsyncIterable<Match>
  versions(request: { path: string }, work: Work): AsyncIterable<Version>
  /** The largest first. */
  usage(request: { snapshot: string; path?: string }, work: Work): Promise<Usage[]>
  readFile(request: { snapshot: string; path: string }, work: Work): AsyncIterable<Uint8Array>
  /** It has a cache, which goes when the view is dropped. */
  openView(): FileView
  restore(request: RestoreRequest, work: Work): Promise<RestoreResult>
  forget(request: ForgetRequest, work: Work): Promise<{ forgotten: Snapshot[]; kept: Snapshot[] }>
  /** Replaces each snapshot that has the paths by one without them. It warns of those that `source` still covers. */
  forgetPaths(request: ForgetPathsRequest & { source?: Source }, work: Work): Promise<ForgetPathsResult>
  pin(request: { snapshots: readonly string[]; pinned: boolean }, work: Work): Promise<Snapshot[]>
  /** With no name given, every deleted snapshot that is still whole. They are pinned, and their replacements forgotten. */
  undelete(request: { snapshots: readonly string[] }, work: Work): Promise<{ undeleted: Snapshot[] }>
  prune(request: { dryRun?: boolean }, work: Work): Promise<PruneResult>
  check(request: { readData?: boolean }, work: Work): Promise<CheckResult>
  /** Verifies a few random chunks on each online holder. `repair` replaces what it finds bad. */
  audit(work: Work): Promise<void>
  /** Restores a random sample of the latest snapshot's files in memory, and fails if one does not verify. */
  testRestore(work: Work): Promise<{ files: number; bytes: number }>
  /** Reads one neighbour's copy of the manifest, and learns what it really has. */
  refresh(holderId: string, work: Work): Promise<void>
  /** Copies and releases until the holders match the plan. Cheap, and silent on the network, when they do. */
  repair(work: Work): Promise<RepairResult>
  /** Finds out what the snapshots need that `backlog` is in doubt about. */
  assess(work: Work): Promise<void>
  /** Brings one neighbour's copy of the manifest up to date. */
  publish(holderId: string, work: Work): Promise<void>
  /** From memory, and quick enough for every `status`. */
  health(): Health
  /** From memory. */
  backlog(retention: Retention): Backlog
  copiesOf(snapshotId: string): number
  without(holderId: string): Absence
  /** Whether these other holders can restore every kept snapshot, or at least have all that this one has of them. */
  canStandIn(otherIds: readonly string[], holderId: string): boolean
  close(): Promise<void>
}
