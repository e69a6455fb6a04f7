import type {
  BackupResult,
  Change,
  CheckResult,
  Entry,
  ForgetPathsRequest,
  ForgetPathsResult,
  Match,
  PruneResult,
  RestoreRequest,
  RestoreResult,
  Snapshot,
  Usage,
  Version,
} from '../backup/vault.js'
import type { Progress, Work } from '../base/work.js'
import type { Config } from '../config/config.js'

/** One thing that a concern's message advises, for programs. A later version may add actions. */
export type Remedy =
  /** `free-disk` and `mend-store` can name this machine itself. */
  | {
      readonly action:
        | 'bring-online'
        | 'mend-store'
        | 'free-disk'
        | 'purge'
        | 'remove'
        | 'open-port'
        | 'upgrade'
      readonly machine: string
    }
  | { readonly action: 'raise-offer'; readonly machine: string; readonly bytes: number }
  | { readonly action: 'forget' | 'unpin'; readonly snapshots: readonly string[] }
  | { readonly action: 'mount-path'; readonly path: string }
  | { readonly action: 'lower-replicas'; readonly replicas: number }
  /** `set-site` is for a member that stands elsewhere and does not say so. */
  | { readonly action: 'set-site' | 'place' }
  /** `connect` puts this machine back on the network, and with `wait` kith is at work on it. */
  | { readonly action: 'split' | 'add-machine' | 'add-path' | 'backup' | 'resume' | 'connect' | 'wait' }

export interface Concern {
  /** Stable, such as 'no-backup', 'few-copies' or 'overdue'. */
  readonly code: string
  /** The other member that it is about, where several concerns can have this code. */
  readonly machine?: string
  /** What is wrong, then what to do. */
  readonly message: string
  /** Each helps by itself, except that all the machines to bring online may be needed at once. */
  readonly remedies: readonly Remedy[]
}

/** A machine that takes part in the circle, as it last described itself. */
export interface MachineStatus {
  readonly name: string
  readonly site?: string
  readonly peerId: string
  readonly state: 'online' | 'away' | 'lost'
  readonly lastSeen?: string
  readonly offered?: number
  readonly used?: number
  /** Whose backups it holds. */
  readonly holds: readonly { name: string; bytes: number }[]
  /** Its clock less this machine's, when the two last met. */
  readonly clockSkewMs?: number
  readonly addresses: readonly string[]
  /** The neighbours that have a link to it, while this machine cannot make one. */
  readonly seenBy?: readonly string[]
}

/** How one member's backup stands. A field is null where that is not known, as for a daemon of release 1. */
export interface MemberStatus {
  readonly name: string
  readonly state: 'online' | 'away' | 'lost'
  /** Null also for a member that only holds. */
  readonly lastBackup: string | null
  readonly copies: number | null
  readonly replicas: number | null
  readonly safe: boolean | null
}

/** An owner that a member's going leaves with fewer copies than it asks for. */
export interface ShortOwner {
  readonly name: string
  readonly copies: number
  readonly replicas: number | null
  /** The other members have room for the rest, so kith will make them. */
  readonly hasRoom: boolean
}

/** Whom a member's going leaves worse off. */
export interface Departure {
  readonly short: ShortOwner[]
  /** The owners that it leaves with no whole copy outside their own site, if any. */
  readonly exposed?: string[]
}

/** Whether the kept snapshots could be restored after the loss of every machine of a site. */
export interface SiteSafety {
  /** Of this machine's own site. */
  readonly survivesFire: boolean
  /** The same in words. The notice 'one-site' has the cause and the remedy. */
  readonly message: string
  /** This machine's site and its neighbours'. The empty one is that of the machines that name none. */
  readonly sites: readonly { site: string; hasWholeCopy: boolean; survivesLoss: boolean }[]
}

export interface Status {
  readonly name: string
  readonly site?: string
  readonly peerId: string
  readonly addresses: readonly string[]
  /** Where neighbours that are online have dialled this machine. */
  readonly reachedAt?: readonly string[]
  readonly safe: boolean
  /** Why not, worst first. Empty when safe. */
  readonly problems: readonly Concern[]
  /** Worth knowing, though the backup is safe. */
  readonly notices: readonly Concern[]
  readonly neighbours: readonly MachineStatus[]
  /** This machine and its neighbours. */
  readonly members: readonly MemberStatus[]
  readonly backup: {
    readonly paths: readonly string[]
    readonly replicas: number
    readonly copies: number
    /** How many sites have a whole copy. Machines that name none count as one site. */
    readonly sites: number
    /** Absent with no backup, and where no member names a site. */
    readonly siteSafety?: SiteSafety
    readonly spread: Config['spread']
    readonly size: number
    readonly holders: readonly { name: string; bytes: number }[]
    readonly snapshots: number
    readonly latest?: Snapshot
    /** When the schedule runs next. */
    readonly next?: string
    /** When a sample of files was last restored and verified. */
    readonly tested?: string
  }
  readonly store: {
    readonly path: string
    readonly offered: number
    readonly used: number
    readonly released: number
    readonly holds: readonly { name: string; bytes: number }[]
  }
  /** What is running now. */
  readonly activity: readonly Progress[]
  /** Since the daemon started. */
  readonly counters: {
    readonly placements: number
    readonly rounds: number
    readonly sentBytes: number
    readonly receivedBytes: number
    /** By repair and rebalancing. */
    readonly movedBytes: number
    readonly faults: number
  }
}

export interface PlaceRequest {
  readonly algorithm?: Config['algorithm']
  /** For this machine's backup. Unless this is a dry run, it is saved in the configuration. */
  readonly replicas?: number
  readonly seed?: number
  readonly dryRun?: boolean
}

export interface PlaceResult {
  readonly algorithm: Config['algorithm']
  readonly dryRun: boolean
  readonly replicas: number
  /** How many copies the placement has room for. */
  readonly copies: number
  /** `why` says in a sentence why that holder was chosen. */
  readonly holders: readonly { name: string; bytes: number; why: string }[]
  readonly rounds: number
  readonly messages: number
  /** Bytes that go to a holder that does not have them, for every owner that took part. */
  readonly moves: readonly { owner: string; to: string; bytes: number }[]
  /** Every machine that took part, with its load. */
  readonly fills: readonly { name: string; offered: number; before: number; after: number }[]
  /** Owners that get fewer copies than they ask for, and why. */
  readonly short: readonly { name: string; copies: number; missingBytes: number; message: string }[]
}

type None = Record<string, never>

/** What the command line and the status page can ask of a daemon. Requests and answers are plain JSON. */
export interface Calls {
  status(request: None, work: Work): Promise<Status>
  /** Reads config.yaml again, and names the changed keys that take effect only after a restart. */
  reload(request: None, work: Work): Promise<{ needsRestart: string[] }>
  invite(request: { validForMs?: number }, work: Work): Promise<{ code: string; expires: string }>
  /** `peers` are multiaddrs at which to look for the inviter, besides the code's and the configured ones. */
  join(
    request: { code: string; peers?: string[] },
    work: Work,
  ): Promise<{ inviter: string; members: string[] }>
  /** Unless `now` is set, the copies that only that machine has are moved first. */
  remove(request: { name: string; now?: boolean }, work: Work): Promise<{ removed: string } & Departure>
  /** Unless `now` is set, what this machine holds is handed over first. */
  leave(request: { now?: boolean }, work: Work): Promise<{ freedBytes: number } & Departure>
  place(request: PlaceRequest, work: Work): Promise<PlaceResult>
  /** `warnings` says why copies are short, or that a command failed. */
  backup(
    request: { allowEmpty?: boolean },
    work: Work,
  ): Promise<BackupResult & { replicas: number; warnings: string[] }>
  snapshots(request: { deleted?: boolean }, work: Work): Promise<Snapshot[]>
  du(request: { snapshot: string; path?: string }, work: Work): Promise<Usage[]>
  restore(request: RestoreRequest, work: Work): Promise<RestoreResult>
  /** With no snapshot named, applies the `keep` rules. */
  forget(
    request: { snapshots: string[]; dryRun?: boolean },
    work: Work,
  ): Promise<{ forgotten: Snapshot[]; kept: Snapshot[] }>
  forgetPaths(request: ForgetPathsRequest, work: Work): Promise<ForgetPathsResult>
  pin(request: { snapshots: string[]; pinned: boolean }, work: Work): Promise<{ snapshots: Snapshot[] }>
  undelete(request: { snapshots: string[] }, work: Work): Promise<{ undeleted: Snapshot[] }>
  prune(request: { dryRun?: boolean }, work: Work): Promise<PruneResult>
  check(request: { readData?: boolean }, work: Work): Promise<CheckResult>
  /** Deletes released blobs from this machine's store now; with `all`, everything of a removed member. */
  purge(request: { name?: string; all?: boolean }, work: Work): Promise<{ freedBytes: number }>
  /** Lets a recovered machine back up and prune by schedule without a restore. */
  resume(request: None, work: Work): Promise<None>
  /** Starts the status page if need be. The address carries its token. */
  ui(request: None, work: Work): Promise<{ url: string }>
  /** Starts to serve the snapshots by WebDAV if need be. The address carries its secret. */
  mount(request: None, work: Work): Promise<{ url: string; snapshots: number }>
  unmount(request: None, work: Work): Promise<{ wasServing: boolean }>
}

/** Answers that can be too long to hold in memory. */
export interface Listings {
  ls(request: { snapshot: string; path?: string; shallow?: boolean }, work: Work): AsyncIterable<Entry>
  diff(request: { from: string; to: string }, work: Work): AsyncIterable<Change>
  find(request: { pattern: string }, work: Work): AsyncIterable<Match>
  versions(request: { path: string }, work: Work): AsyncIterable<Version>
  /** A file's bytes, piece by piece, in base64. */
  cat(request: { snapshot: string; path: string }, work: Work): AsyncIterable<string>
}
