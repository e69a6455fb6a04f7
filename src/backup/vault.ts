import type { Work } from '../base/work.js'

export interface Source {
  /** Absolute. */
  readonly paths: readonly string[]
  /** Lines in gitignore's syntax. */
  readonly exclude: readonly string[]
  /** kith's own state folder and store: never backed up, by whatever path they are reached. */
  readonly ownFolders: readonly string[]
}

export interface BackupRequest extends Source {
  readonly machine: string
  /** Kept in the snapshot as JSON, so that a recovered machine gets its settings back. */
  readonly settings: Record<string, unknown>
  /** Accept a path that had files in the last snapshot and is empty or missing now. */
  readonly allowEmpty?: boolean
}

/** Times are ISO 8601. In a path, a byte that is not UTF-8 is written `\xNN`. */
export interface Snapshot {
  readonly id: string
  readonly time: string
  readonly machine: string
  readonly paths: readonly string[]
  readonly files: number
  readonly bytes: number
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
  /** The fewest copies of any blob that this snapshot needs. */
  readonly copies: number
  readonly files: number
  readonly bytes: number
  /** Sealed bytes that are new, for one copy. */
  readonly addedBytes: number
}

export interface RestoreRequest {
  readonly snapshot: string
  /** Absolute. */
  readonly target: string
  readonly path?: string
  readonly overwrite?: boolean
}

export interface RestoreResult extends Problems {
  readonly snapshot: string
  readonly files: number
  readonly bytes: number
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
export type ForgetRequest = ({ snapshots: readonly string[] } | { keep: KeepRules }) & { dryRun?: boolean }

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

export interface Health {
  /** The fewest copies of any blob that a kept snapshot needs, on holders not lost. 0 with no snapshot. */
  readonly copies: number
  /** Of one copy. */
  readonly sizeBytes: number
  /** Live bytes on each holder's id. */
  readonly held: ReadonlyMap<string, number>
  readonly snapshots: number
  readonly latest?: Snapshot
  /** Bad or missing copies found since the vault was opened. */
  readonly faults: number
  /** The ids of kept snapshots that lack data on the holders not lost. They hold `copies` at 0 until forgotten. */
  readonly broken: readonly string[]
  /** How many kept snapshots were made by another copy of this machine's state folder. */
  readonly foreign: number
}

/**
 * An owner's backup: everything that the daemon asks of `src/backup`. Any calls may overlap; the vault orders
 * those that must not. A snapshot is named by `latest` or by a prefix of its id.
 */
export interface Vault {
  /** Roughly what one copy of a first backup of this source takes, after compression. */
  estimate(source: Source, work: Work): Promise<number>
  backup(request: BackupRequest, work: Work): Promise<BackupResult>
  /** Oldest first. */
  snapshots(which: { deleted?: boolean }, work: Work): Promise<Snapshot[]>
  /** The `settings` of the latest snapshot. */
  settings(): Promise<Record<string, unknown> | undefined>
  /** What lies at and below `path`; with `shallow`, only a folder's own entries. */
  list(request: { snapshot: string; path?: string; shallow?: boolean }, work: Work): AsyncIterable<Entry>
  diff(request: { from: string; to: string }, work: Work): AsyncIterable<Change>
  readFile(request: { snapshot: string; path: string }, work: Work): AsyncIterable<Uint8Array>
  restore(request: RestoreRequest, work: Work): Promise<RestoreResult>
  forget(request: ForgetRequest, work: Work): Promise<{ forgotten: Snapshot[]; kept: Snapshot[] }>
  /** With no name given, every deleted snapshot that is still whole. */
  undelete(request: { snapshots: readonly string[] }, work: Work): Promise<{ undeleted: Snapshot[] }>
  prune(request: { dryRun?: boolean }, work: Work): Promise<PruneResult>
  check(request: { readData?: boolean }, work: Work): Promise<CheckResult>
  /** Verifies a few random chunks on each online holder. `repair` replaces what it finds bad. */
  audit(work: Work): Promise<void>
  /** Learns what one holder really has. Called whenever it connects or reports damage. */
  refresh(holderId: string, work: Work): Promise<void>
  /** Copies and releases until the holders match the plan. Cheap, and silent on the network, when they do. */
  repair(work: Work): Promise<RepairResult>
  /** From memory, and quick enough for every `status`. */
  health(): Health
  close(): Promise<void>
}
