import { type Turn, turnAfter } from '../schedule/timetable.js'
import type { State } from './state.js'

const MINUTE_MS = 60_000
const HOUR_MS = 60 * MINUTE_MS

type Facts = Pick<State, 'nowMs' | 'config' | 'schedule'> & {
  readonly health: Pick<State['health'], 'lastBackupMs' | 'aboutLatest'>
}

/**
 * When the schedule backs up next, which may be in the past. Turns count from the last backup, so any number of missed
 * ones is made up by one run. Undefined when the schedule is off or held, or no backup has ever been asked for.
 */
export function nextBackup(facts: Facts): Turn | undefined {
  const { nowMs, config, schedule, health } = facts
  if (schedule.held || config.paths.length === 0) return undefined
  const regular = regularTurn(facts)
  const { periodMs } = regular ?? turnAfter(config.schedule, nowMs) ?? {}
  if (periodMs === undefined) return undefined
  const { failure, unfinished } = schedule
  if (unfinished === 'begun') return { dueMs: nowMs, periodMs }
  if (unfinished === 'cancelled') return regular
  if (failure)
    return {
      dueMs: failure.atMs + Math.min(MINUTE_MS * 2 ** (failure.count - 1), periodMs, HOUR_MS),
      periodMs,
    }
  // The files are still here, so a backup mends what the holders have lost of them.
  return health.aboutLatest?.restorable === false ? { dueMs: nowMs, periodMs } : regular
}

/** A turn is late by a whole period: a minute at least, and a day at most. */
export function isOverdue(facts: Facts): boolean {
  const turn = facts.schedule.held || facts.config.paths.length === 0 ? undefined : regularTurn(facts)
  if (!turn) return false
  return facts.nowMs > turn.dueMs + Math.min(Math.max(turn.periodMs, MINUTE_MS), 24 * HOUR_MS)
}

function regularTurn({ nowMs, config, schedule, health }: Facts): Turn | undefined {
  const sinceMs = schedule.sinceMs ?? health.lastBackupMs
  if (sinceMs === undefined) return undefined
  return turnAfter(config.schedule, schedule.sinceMs === undefined && sinceMs > nowMs ? 0 : sinceMs)
}
