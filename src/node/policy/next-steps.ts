import { heldFor, roomStep } from '../holder/store-reports.js'
import type { Step } from '../loop/loop.js'
import { freeBytesOf, onlineOf, type State } from './state.js'
import { nextBackup } from './turns.js'

const SECOND_MS = 1000
const MINUTE_MS = 60 * SECOND_MS
const HOUR_MS = 60 * MINUTE_MS
/** Holders get this long to come back from a restart before a scheduled backup is sent elsewhere. */
const RESTART_GRACE_MS = 10 * MINUTE_MS

const TEST_EVERY_MS = 30 * 24 * HOUR_MS

export type StepKind =
  | 'learn'
  | 'adopt'
  | 'assess'
  | 'backup'
  | 'forget'
  | 'prune'
  | 'place'
  | 'repair'
  | 'publish'
  | 'audit'
  | 'test-restore'
  | 'follow'
  | 'take-stock'
  | 'mend'
  | 'tell'
  | 'alarm'

type Next = Step<StepKind>

/**
 * Given this state, what should this member do? Nothing here remembers an event, so a daemon that is restarted at any
 * moment asks the same question and goes on.
 */
export function nextSteps(state: State): Next[] {
  if (onlineOf(state).length === 0) return [...stocktaking(state)]
  return [learning, adopting, backingUp, clearing, placing, repairing, testing, stocktaking, mending].flatMap(
    (steps) => [...steps(state)],
  )
}

/** Whether snapshots may be forgotten and pruned without a command. */
export function mayClear({ schedule, recovery, hasTwin, backlog }: State): boolean {
  // Old snapshots may be all that is left of a path that a recovered machine has not restored.
  return !schedule.held && recovery.missingPaths.length === 0 && !hasTwin && !backlog.mustKeepAll
}

/** What each neighbour really has, and what it knows of this machine's decisions. */
function* learning(state: State): Generator<Next> {
  const { self, health, backlog, running } = state
  for (const { id, epoch, report } of onlineOf(state)) {
    yield {
      kind: 'learn',
      subject: id,
      circumstances: `${epoch} ${report?.problem}`,
      restMs: 24 * HOUR_MS,
      gapMs: 0,
    }
    // A store that was emptied under its daemon shows by what that says it holds.
    const [theirs, ours] = [heldFor(report, self), health.held.get(id) ?? 0]
    if (report && theirs !== ours && running.size === 0)
      yield {
        kind: 'learn',
        subject: id,
        variant: `${theirs}/${ours}`,
        afterMs: 3 * SECOND_MS,
        restMs: Infinity,
      }
  }
  for (const id of backlog.publish.holderIds)
    yield { kind: 'publish', subject: id, circumstances: backlog.publish.circumstances, afterMs: SECOND_MS }
  if (backlog.assess) yield { kind: 'assess', circumstances: backlog.assess }
}

/** A recovered machine takes over the lost one's settings, and each of its paths once that exists again. */
function* adopting({ recovery, health }: State): Generator<Next> {
  if (recovery.isPending ? health.latest : recovery.missingPaths.length > 0)
    yield { kind: 'adopt', circumstances: String(recovery.isPending), gapMs: 0 }
}

function* backingUp(state: State): Generator<Next> {
  const turn = nextBackup(state)
  if (!turn || state.running.has('backup')) return
  const holders = state.neighbours.filter(({ isPlanned }) => isPlanned)
  const mayBeRestarting = holders.some(({ awayMs }) => awayMs < RESTART_GRACE_MS)
  if (mayBeRestarting && holders.every(({ presence }) => presence === 'away')) return
  const { sinceMs, failure } = state.schedule
  yield {
    kind: 'backup',
    circumstances: `${sinceMs} ${failure?.count}`,
    inMs: turn.dueMs - state.nowMs,
    // On the steady clock, so that a wall clock that flaps causes no burst.
    gapMs: failure ? 0 : Math.min(turn.periodMs / 2, 5 * MINUTE_MS),
  }
}

/** The keep rules act after a scheduled backup. A backup that finds no room applies them by itself. */
function* clearing(state: State): Generator<Next> {
  const { config, health, backlog, schedule, running } = state
  if (!mayClear(state) || running.has('backup')) return
  const bySchedule = config.schedule !== undefined && health.aboutLatest?.scheduled === true
  if (bySchedule && backlog.expired > 0) {
    yield { kind: 'forget', circumstances: `${backlog.expired} ${health.snapshots}`, gapMs: 0 }
    return
  }
  // What an unfinished backup has sent is no waste, since the next one goes on from there.
  const { waste } = backlog
  if (!waste || schedule.unfinished || schedule.failure || running.has('restore') || !health.latest) return
  if (bySchedule || waste.stranded || !waste.forgotten)
    yield {
      kind: 'prune',
      circumstances: waste.circumstances,
      restMs: 24 * HOUR_MS,
      afterMs: bySchedule ? 0 : MINUTE_MS,
    }
}

function* placing(state: State): Generator<Next> {
  const { placement, health, running, self } = state
  // The first placement of a backup is made by the first backup.
  if (!placement || (placement !== 'offer' && health.snapshots === 0)) return
  // A running backup changes the size all the time, and places by itself when it ends.
  if (running.has('backup') && placement !== 'holder-lost') return
  // Neighbours often have one reason at one moment. The first to start a run serves them all.
  const afterMs =
    (placement === 'holder-lost' ? 0 : SECOND_MS) + (Number.parseInt(self.slice(0, 4), 16) % SECOND_MS)
  yield { kind: 'place', circumstances: `${placement} ${roomsOf(state)}`, afterMs, gapMs: 2 * SECOND_MS }
}

function* repairing(state: State): Generator<Next> {
  const { backlog, recovery } = state
  if (backlog.repair && !recovery.isPending)
    yield { kind: 'repair', circumstances: backlog.repair + roomsOf(state) }
}

function* testing({ health, nowMs, running }: State): Generator<Next> {
  // On a slow link they would take half of it from someone who is waiting.
  if (running.has('restore')) return
  if (health.snapshots > 0) yield { kind: 'audit', afterMs: MINUTE_MS, restMs: HOUR_MS }
  const isDue = health.testedMs === undefined || Math.abs(nowMs - health.testedMs) >= TEST_EVERY_MS
  if ((isDue || health.testFailure) && health.aboutLatest?.isInReach)
    yield { kind: 'test-restore', afterMs: MINUTE_MS }
}

/** What this member has of each backup whose owner is not online. It is looked at daily, and whenever it may have changed. */
function* stocktaking({ neighbours }: State): Generator<Next> {
  for (const { id, ward } of neighbours) {
    if (ward?.stock)
      yield {
        kind: 'take-stock',
        subject: id,
        circumstances: ward.stock,
        afterMs: SECOND_MS,
        restMs: 24 * HOUR_MS,
      }
  }
}

/** The holders look after a backup while its owner cannot. */
function* mending({ neighbours }: State): Generator<Next> {
  for (const { id, ahead, ward } of neighbours) {
    if (ahead.length > 0) yield { kind: 'follow', subject: id, circumstances: ahead.join() }
    // The wait lets an owner that is only restarting come back, and the other holders say what they have.
    if (ward?.take) yield { kind: 'mend', subject: id, circumstances: ward.take, afterMs: 3 * SECOND_MS }
  }
}

function roomsOf(state: State): string {
  return onlineOf(state)
    .map((each) => `${each.id} ${roomStep(freeBytesOf(each))}`)
    .join()
}
