import type { Concern } from '../../control/api.js'
import type { State } from '../policy/state.js'

/** The notices that speak for other members, or of a store that fills. Status has already been patient with them. */
export const CIRCLE_CODES = ['member-stale', 'member-short', 'holder-filling', 'store-filling']
const OWN_NOTICES = ['foreign-snapshots', 'empty-config', 'retention', 'source-missing']
const SHUT_OUT = ['replaced', 'removed', 'stranger', 'twin']
/** Each of these says that no new backup is being made, so one that follows another is no news. */
const NOT_BACKING_UP = [
  'no-backup',
  'backup-failed',
  'empty-backup',
  'overdue',
  'no-paths',
  'empty-config',
  'held',
]
/** A backup fails with these when a machine is out of reach. */
const REACH_FAILURES = ['no-neighbours', 'no-holders', 'unreachable', 'copies-lost', 'placement-failed']
const DAY_MS = 24 * 3_600_000
const LEAST_MS: Readonly<Record<string, number>> = { 'source-missing': 3 * DAY_MS, held: DAY_MS }

/** What would end a trouble: only a person, kith's own work, or a machine that comes back. */
export type Cure = 'person' | 'work' | 'return'

/** A concern of the status that a person should hear of, if it lasts. */
export interface Trouble {
  /** What is in trouble, in words, such as "the backup of desk". It has ended when nothing is wrong with that. */
  readonly subject: string
  /** A second kind of trouble with one subject is news. */
  readonly kind: string
  readonly message: string
  /** Undefined while a running backup hides the cause. */
  readonly cure: Cure | undefined
  /** It is not told sooner, whatever its cure. */
  readonly leastMs: number
  /** It is known only from what other machines say. */
  readonly isHearsay: boolean
}

/** Picks from the problems and notices of the status, worst first. */
export function troublesOf(
  state: State,
  problems: readonly Concern[],
  notices: readonly Concern[],
): Trouble[] {
  const told = [
    ...(isBeingSetUp(state) || state.schedule.left ? [] : problems),
    ...notices.filter(({ code }) => [...CIRCLE_CODES, ...OWN_NOTICES].includes(code) || isOfStore(code)),
  ]
  return told.map((concern) => {
    const { code, message } = concern
    return {
      subject: subjectOf(concern),
      kind: NOT_BACKING_UP.includes(code) ? 'not-backing-up' : isOfStore(code) ? 'store' : code,
      message,
      cure: problems.includes(concern) && !isOfStore(code) ? cureOf(concern, state) : 'person',
      leastMs: LEAST_MS[code] ?? 0,
      isHearsay: SHUT_OUT.includes(code) || (CIRCLE_CODES.includes(code) && code !== 'store-filling'),
    }
  })
}

function isOfStore(code: string): boolean {
  return code.startsWith('store-') && code !== 'store-filling'
}

/** It holds nothing, and has not yet tried a backup with a neighbour to send it to. */
function isBeingSetUp({ health, schedule, store, neighbours, config }: State): boolean {
  if (health.snapshots > 0 || store.problem) return false
  if (schedule.failure) return neighbours.length === 0
  return store.owners.size === 0 || config.paths.length > 0
}

function subjectOf({ code, machine = 'another machine' }: Concern): string {
  if (code.startsWith('member-')) return `the backup of ${machine}`
  if (code === 'holder-filling') return `the room on ${machine}`
  if (code === 'store-filling') return "the room in this machine's store"
  if (isOfStore(code)) return "this machine's store"
  if (code === 'source-missing') return 'the paths to back up'
  if (code === 'foreign-snapshots' || code === 'retention') return "this machine's older snapshots"
  return "this machine's backup"
}

function cureOf({ code, remedies }: Concern, state: State): Cure | undefined {
  const { neighbours, schedule, running } = state
  const isLost = (name: string): boolean =>
    neighbours.some((each) => each.name === name && each.presence === 'lost')
  const awaited = remedies.flatMap((remedy) => (remedy.action === 'bring-online' ? [remedy.machine] : []))
  // A lost machine has had all the time that an absent one gets.
  if (remedies.some(({ action }) => action === 'connect') || (awaited.length > 0 && !awaited.some(isLost)))
    return 'return'
  // The failure of a first backup is a problem of its own, and that one decides.
  if (code === 'no-backup') return 'return'
  if (code === 'overdue' && !schedule.failure) return 'work'
  if (running.has('backup') && !SHUT_OUT.includes(code)) return undefined
  const isFailure = code === 'backup-failed' || code === 'overdue'
  if (isFailure && REACH_FAILURES.includes(schedule.failure?.code ?? '')) {
    const isAnyAway = neighbours.some(({ isPlanned, presence }) => isPlanned && presence === 'away')
    return isAnyAway ? 'return' : 'work'
  }
  // It failed for lack of room, and there is room now, as when a holder has come back.
  if (isFailure && schedule.failure?.neededBytes !== undefined && remedies[0]?.action === 'backup')
    return 'work'
  return remedies.some(({ action }) => action === 'wait') ? 'work' : 'person'
}
