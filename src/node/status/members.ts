import { counted } from '../../base/text.js'
import { formatDuration, formatSize } from '../../base/units.js'
import type { Concern, MemberStatus } from '../../control/api.js'
import type { Verdict } from '../custody/verdicts.js'
import { heldFor } from '../holder/store-reports.js'
import { freeBytesOf, type NeighbourState, onlineOf, type State } from '../policy/state.js'
import { turnAfter } from '../schedule/timetable.js'
import { concern } from './copies.js'
import { problemsOf } from './problems.js'

export function verdictOf(state: State): Verdict {
  const { health, config, nowMs } = state
  const periodMs = turnAfter(config.schedule, health.lastBackupMs ?? nowMs)?.periodMs
  const problems = problemsOf(state)
  return {
    safe: problems.length === 0,
    isOnlyShort: (problems.length === 1 && problems[0].code === 'few-copies') || undefined,
    copies: health.copies,
    replicas: config.replicas,
    lastBackupMs: health.snapshots > 0 ? health.lastBackupMs : undefined,
    periodMs: health.snapshots > 0 && Number.isFinite(periodMs) ? periodMs : undefined,
  }
}

/** This machine and its neighbours, by name. One that is online speaks for itself, and the holders do for the rest. */
export function membersOf(state: State): MemberStatus[] {
  const describe = (
    name: string,
    presence: MemberStatus['state'],
    verdict: Partial<Verdict>,
  ): MemberStatus => ({
    name,
    state: presence,
    lastBackup: verdict.lastBackupMs === undefined ? null : new Date(verdict.lastBackupMs).toISOString(),
    copies: verdict.copies ?? null,
    replicas: verdict.replicas ?? null,
    safe: verdict.safe ?? null,
  })
  return [
    describe(state.name, 'online', verdictOf(state)),
    ...state.neighbours.map((each) => describe(each.name, each.presence, judge(state, each))),
  ].sort((a, b) => a.name.localeCompare(b.name))
}

/** A dead daemon cannot speak for itself. */
export function* memberNotices(state: State): Generator<Concern> {
  // Alone, this machine is most likely the one that is away, and what it knows is old.
  const isAlone = onlineOf(state).length === 0
  for (const neighbour of state.neighbours) {
    const { name, presence, ward, seenBy } = neighbour
    // It is running, and the members that reach it know better.
    if (seenBy) continue
    const isKnown = !isAlone || isMissedHere(state, neighbour)
    if (hasStopped(state, neighbour) && isKnown) {
      const age = formatDuration(Math.max(1000, state.nowMs - (lastBackupMsOf(neighbour) ?? 0)))
      const advice =
        presence === 'online'
          ? { text: 'Run `kith status` there.', remedies: [] }
          : {
              text: 'Start it, or if it is gone, `kith recover` its backup on another machine. `kith remove` ends this notice, and the repair of that backup.',
              remedies: [{ action: 'bring-online', machine: name } as const],
            }
      yield { ...concern('member-stale', `${name} has made no backup for ${age}.`, advice), machine: name }
    }
    if (!ward || ward.copies >= ward.replicas || (presence !== 'lost' && (ward.copies > 0 || !isKnown)))
      continue
    const head =
      ward.copies === 0
        ? `Part of the backup of ${name} is damaged or lost on every holder in reach.`
        : `The backup of ${name} has ${ward.copies} of ${counted(ward.replicas, 'copy', 'copies')}.`
    if (ward.copies > 0 && ward.canBeMended) {
      yield {
        ...concern('member-repair', head, {
          text: 'The holders are making the rest.',
          remedies: [{ action: 'wait' }],
        }),
        machine: name,
      }
      continue
    }
    const text =
      ward.copies === 0
        ? `Bring its holders online, or start ${name} so that it backs up again. If it is gone, restore what is left soon.`
        : `No other member online has room for one. Start ${name}, or add a machine or raise an \`offer\`.`
    yield {
      ...concern('member-short', head, { text, remedies: [{ action: 'bring-online', machine: name }] }),
      machine: name,
    }
  }
}

/** Two weeks before a store is full: this machine's own, and those that hold its backup. */
export function* growthNotices({ neighbours, ownReport, name: self }: State): Generator<Concern> {
  const holders = neighbours.filter(({ isPlanned, presence }) => isPlanned && presence !== 'lost')
  for (const { name, report } of [{ name: self, report: ownReport }, ...holders]) {
    if (report?.fullInDays === undefined) continue
    const when = report.fullInDays === 0 ? 'within a day' : `in about ${counted(report.fullInDays, 'day')}`
    const free = formatSize(freeBytesOf({ report }))
    const head = `At the present growth, the store of ${name} is full ${when}. It has ${free} left.`
    const advice = report.diskLimited
      ? { text: 'Free some space on its disk.', remedies: [{ action: 'free-disk', machine: name } as const] }
      : {
          text: 'Raise `offer` there, or keep fewer snapshots.',
          remedies: [{ action: 'raise-offer', machine: name, bytes: 2 * report.offered } as const],
        }
    yield {
      ...concern(report === ownReport ? 'store-filling' : 'holder-filling', head, advice),
      machine: name,
    }
  }
}

function judge(state: State, neighbour: NeighbourState): Partial<Verdict> {
  const { presence, verdict, ward } = neighbour
  if (presence === 'online') return verdict ?? {}
  if (neighbour.seenBy) return {}
  const lastBackupMs = lastBackupMsOf(neighbour)
  if (!ward) return { ...verdict, lastBackupMs, safe: verdict?.safe && !hasStopped(state, neighbour) }
  const { copies, replicas } = ward
  const safe = copies >= replicas && !hasStopped(state, neighbour) && !leftInTrouble(neighbour)
  return { copies, replicas, lastBackupMs, safe }
}

/** Its last word was of a problem that the holders cannot mend, and it is not known to have backed up since. */
function leftInTrouble({ verdict, lastBackupMs = 0 }: NeighbourState): boolean {
  return verdict?.safe === false && !verdict.isOnlyShort && (verdict.lastBackupMs ?? 0) >= lastBackupMs
}

function lastBackupMsOf({ verdict, lastBackupMs }: NeighbourState): number | undefined {
  return Math.max(verdict?.lastBackupMs ?? 0, lastBackupMs ?? 0) || undefined
}

/** This machine holds its backup and has waited for it. It may have backed up elsewhere while this one slept. */
function isMissedHere({ ownReport, config }: State, { id, presence, unseenMs = 0 }: NeighbourState): boolean {
  return heldFor(ownReport, id) > 0 && (presence === 'lost' || unseenMs > config.repairAfterMs)
}

/** It has a backup, and is lost, or has missed its turns for longer than a machine may be away. */
function hasStopped({ nowMs, config }: State, neighbour: NeighbourState): boolean {
  const { presence, verdict } = neighbour
  const lastBackupMs = lastBackupMsOf(neighbour)
  if (lastBackupMs === undefined) return false
  if (presence === 'lost') return true
  if (verdict?.periodMs === undefined || (presence === 'online' && verdict.safe)) return false
  return nowMs - lastBackupMs > verdict.periodMs + config.repairAfterMs
}
