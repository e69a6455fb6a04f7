import { Cron } from 'croner'
import type { Config } from '../../config/config.js'

export interface Turn {
  /** Wall time. */
  readonly dueMs: number
  /** From this turn to the one after it. */
  readonly periodMs: number
}

/** The first turn after a moment. Undefined with no schedule, or a cron line that never comes round. */
export function turnAfter(schedule: Config['schedule'], afterMs: number): Turn | undefined {
  if (!schedule) return undefined
  if ('everyMs' in schedule) return { dueMs: afterMs + schedule.everyMs, periodMs: schedule.everyMs }
  const [first, second] = new Cron(schedule.cron).nextRuns(2, new Date(afterMs))
  if (!first) return undefined
  return { dueMs: first.getTime(), periodMs: second ? second.getTime() - first.getTime() : Infinity }
}
