import type { Clock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { ageOf, type Moment, momentOf } from '../../base/moment.js'
import type { Config } from '../../config/config.js'
import type { Concern } from '../../control/api.js'
import type { Step } from '../loop/loop.js'
import type { State } from '../policy/state.js'
import { runHook } from '../schedule/hook.js'
import { CIRCLE_CODES } from './troubles.js'

/** Most problems pass as soon as a holder has caught up. */
const LASTING_MS = 15_000
/** A machine that has just woken gets this long to make up for the turns that it slept through. */
const CATCHING_UP_MS = 900_000
const REPEAT_MS = 24 * 3_600_000
/** A command that failed has told no one. */
const RETRY_MS = 3_600_000
const TIMEOUT_MS = 5 * 60_000

/** The concerns that `onProblem` is run for, once they have lasted. */
export function forHook(state: State, problems: readonly Concern[], notices: readonly Concern[]): Concern[] {
  const { health, schedule, store, running } = state
  if (schedule.left) return []
  const ofCircle = notices.filter(({ code }) => CIRCLE_CODES.includes(code))
  // A machine that is being set up has no backup to worry about.
  if (health.snapshots === 0 && !schedule.failure && !store.problem) return ofCircle
  // A running backup may be about to end the others. One that hangs must still be heard of.
  const own = problems.filter(
    ({ code }) => code === 'overdue' || !running.has('backup') || code === 'backup-failed',
  )
  return [...own, ...ofCircle]
}

export function hookSteps({ config, schedule }: State, concerns: readonly Concern[]): Step<'alarm'>[] {
  return concerns.map(({ code, machine }) => ({
    kind: 'alarm',
    subject: code,
    variant: machine,
    circumstances: config.onProblem,
    afterMs: code === 'overdue' && !schedule.failure ? CATCHING_UP_MS : LASTING_MS,
    restMs: RETRY_MS,
  }))
}

function keyOf({ code, machine = '' }: Concern): string {
  return `${code} ${machine}`
}

export interface ProblemHookParts {
  readonly config: () => Config
  readonly clock: Clock
  readonly log: Log
}

/** Given the present problems every so often. Resolves when the command has ended, and never rejects. */
export type ProblemHook = (problems: readonly Concern[], signal: AbortSignal) => Promise<void>

/** Runs `onProblem` when a kind of problem appears, and once a day while it lasts or comes and goes. */
export function createProblemHook({ config, clock, log }: ProblemHookParts): ProblemHook {
  const told = new Map<string, { at: Moment; quietMs: number }>()
  let lastCommand: string | undefined

  function isNews(problem: Concern): boolean {
    const last = told.get(keyOf(problem))
    return !last || ageOf(last.at, momentOf(clock)) >= last.quietMs
  }

  function keepQuiet(problems: readonly Concern[], quietMs: number): void {
    for (const problem of problems) told.set(keyOf(problem), { at: momentOf(clock), quietMs })
  }

  return async (problems, signal) => {
    const { onProblem, name } = config()
    // Someone who has just set the command wants to see it work.
    if (onProblem !== lastCommand) told.clear()
    lastCommand = onProblem
    if (!problems.some(isNews)) return
    const codes = [...new Set(problems.map(({ code }) => code))]
    const message = problems.map((problem) => problem.message).join('\n')
    keepQuiet(problems, REPEAT_MS)
    log.warn({ problems: codes, detail: message }, 'the backup needs attention')
    if (!onProblem) return
    try {
      const environment = { KITH_NAME: name, KITH_PROBLEMS: codes.join(' '), KITH_MESSAGE: message }
      await runHook(onProblem, environment, signal, TIMEOUT_MS)
    } catch (error) {
      keepQuiet(problems, RETRY_MS)
      if (!signal.aborted) log.error({ error: messageOf(error) }, 'onProblem failed')
    }
  }
}
