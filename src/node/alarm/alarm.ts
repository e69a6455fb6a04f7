import type { Concern } from '../../control/api.js'
import type { Step } from '../loop/loop.js'
import type { State } from '../policy/state.js'
import type { Setting } from '../setting.js'
import { problemsOf } from '../status/problems.js'
import { createAlarm } from './on-problem.js'

/** Most problems pass as soon as a holder has caught up. */
const LASTING_MS = 15_000
/** A machine that has just woken gets this long to make up for the turns that it slept through. */
const CATCHING_UP_MS = 900_000

/** The problems that a person should hear of, once they have lasted. */
function alarming({ health, schedule, store, running }: State, problems: readonly Concern[]): Concern[] {
  // A machine that is being set up has no backup to worry about.
  if (health.snapshots === 0 && !schedule.failure && !store.problem) return []
  // A running backup may be about to end the others. One that hangs must still be heard of.
  return problems.filter(
    ({ code }) => code === 'overdue' || !running.has('backup') || code === 'backup-failed',
  )
}

/** Tells people of trouble, as steps of the loop. */
export interface Alarm {
  steps(state: State): Step<'alarm'>[]
  perform(step: Step, state: State): Promise<void>
}

export async function openAlarm(setting: Setting): Promise<Alarm> {
  const tell = createAlarm(setting)
  return {
    steps: (state) =>
      alarming(state, problemsOf(state)).map(({ code }) => ({
        kind: 'alarm',
        subject: code,
        circumstances: state.config.onProblem,
        afterMs: code === 'overdue' && !state.schedule.failure ? CATCHING_UP_MS : LASTING_MS,
        restMs: 3_600_000,
      })),
    perform: (_step, state) => tell(alarming(state, problemsOf(state)), setting.signal),
  }
}
