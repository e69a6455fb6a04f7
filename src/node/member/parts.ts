import type { Custody } from '../custody/custody.js'
import type { Verdicts } from '../custody/verdicts.js'
import type { HolderSide } from '../holder/open-holder.js'
import type { Activity } from '../loop/activity.js'
import type { Peers } from '../network/peers.js'
import type { BackupRunner } from '../owner/backup-runner.js'
import type { HandOver } from '../owner/hand-over.js'
import type { OwnerSide } from '../owner/open-owner.js'
import type { State } from '../policy/state.js'
import type { Setting } from '../setting.js'

/** What the steps of the loop and the calls of the control API work with. */
export interface MemberParts extends Setting {
  readonly peers: Peers
  readonly holder: HolderSide
  readonly owner: OwnerSide
  readonly custody: Custody
  readonly verdicts: Verdicts
  readonly backups: BackupRunner
  readonly handOver: HandOver
  readonly activity: Activity
  /** By repair, since the daemon started. */
  readonly counters: { movedBytes: number }
  state(): State
  /** Resolves when the neighbours that can be reached are linked, and the vault knows what they have. */
  catchUp(): Promise<void>
  /** Tells the loop that the state has changed. */
  nudge(): void
}
