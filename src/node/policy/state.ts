import type { Backlog, Health } from '../../backup/vault.js'
import type { Config } from '../../config/config.js'
import type { Presence } from '../../protocol/policy/absence.js'
import type { Reason } from '../../protocol/policy/replan.js'
import type { StoreUsage } from '../../storage/store.js'
import type { WardState } from '../custody/custody.js'
import type { Verdict } from '../custody/verdicts.js'
import { freeIn, type StoreReport } from '../holder/store-reports.js'
import type { ScheduleState } from '../schedule/schedule.js'

export interface NeighbourState {
  readonly id: string
  readonly name: string
  /** Empty when it names none. */
  readonly site: string
  readonly presence: Presence
  readonly awayMs: number
  /** How long this machine has been awake without seeing it, whether or not it saw others. */
  readonly unseenMs?: number
  /** The names of the neighbours that have a link to it, when it is running and yet out of this machine's reach. */
  readonly seenBy?: readonly string[]
  /** The plan gives it a part of this machine's backup. */
  readonly isPlanned: boolean
  /** What it last said of its store, if it has been online since this daemon started. */
  readonly report?: StoreReport
  /** Rises whenever what it holds may have changed unseen. */
  readonly epoch: number
  /** What it last said of its own backup, and when its manifest says that the last one ended. */
  readonly verdict?: Verdict
  readonly lastBackupMs?: number
  /** Its backup as the holders see it, while it is not online. */
  readonly ward?: WardState
  /** The online members that keep a later manifest of it, while it is not online. */
  readonly ahead: readonly string[]
}

/** All that a member's next steps, and its status, follow from. */
export interface State {
  readonly nowMs: number
  readonly self: string
  readonly name: string
  /** As the circle has been told. */
  readonly site: string
  readonly config: Config
  readonly isConfigEmpty: boolean
  readonly neighbours: readonly NeighbourState[]
  /** Members that have turned this machine away, and why. */
  readonly refusals: readonly { name: string; reason: string }[]
  /** Another daemon runs with a copy of this state folder. */
  readonly hasTwin: boolean
  readonly store: StoreUsage
  readonly ownReport: StoreReport
  readonly health: Health
  readonly backlog: Backlog
  readonly placement: Reason | undefined
  readonly schedule: ScheduleState
  readonly recovery: { readonly isPending: boolean; readonly missingPaths: readonly string[] }
  /** The kinds of work that are under way, by command or unasked. */
  readonly running: ReadonlySet<string>
  /** Why each kind of step failed when it was last tried, while it is still wanted. */
  readonly setbacks: ReadonlyMap<string, string>
}

export function onlineOf({ neighbours }: Pick<State, 'neighbours'>): NeighbourState[] {
  return neighbours.filter(({ presence }) => presence === 'online')
}

export function freeBytesOf({ report }: Pick<NeighbourState, 'report'>): number {
  return freeIn(report)
}
