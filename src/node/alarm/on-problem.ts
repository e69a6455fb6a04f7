import type { Clock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import type { Concern } from '../../control/api.js'
import { runHook } from '../schedule/hook.js'

const REPEAT_MS = 24 * 3_600_000
/** A command that failed has told no one. */
const RETRY_MS = 3_600_000
const TIMEOUT_MS = 5 * 60_000

export interface AlarmParts {
  readonly config: () => Config
  readonly clock: Clock
  readonly log: Log
}

/** Given the present problems every so often. Resolves when the command has ended, and never rejects. */
export type Alarm = (problems: readonly Concern[], signal: AbortSignal) => Promise<void>

/** Runs `onProblem` when a kind of problem appears, and once a day while it lasts or comes and goes. */
export function createAlarm({ config, clock, log }: AlarmParts): Alarm {
  const told = new Map<string, { nowMs: number; steadyMs: number; quietMs: number }>()
  let lastCommand: string | undefined

  function isNews({ code }: Concern): boolean {
    const last = told.get(code)
    if (!last) return true
    // The wall clock counts sleep, and the steady one cannot be set back.
    return Math.max(clock.nowMs() - last.nowMs, clock.steadyMs() - last.steadyMs) >= last.quietMs
  }

  function keepQuiet(codes: readonly string[], quietMs: number): void {
    for (const code of codes) told.set(code, { nowMs: clock.nowMs(), steadyMs: clock.steadyMs(), quietMs })
  }

  return async (problems, signal) => {
    const { onProblem, name } = config()
    // Someone who has just set the command wants to see it work.
    if (onProblem !== lastCommand) told.clear()
    lastCommand = onProblem
    if (!problems.some(isNews)) return
    const codes = problems.map(({ code }) => code)
    const message = problems.map((problem) => problem.message).join('\n')
    keepQuiet(codes, REPEAT_MS)
    log.warn({ problems: codes, detail: message }, 'the backup needs attention')
    if (!onProblem) return
    try {
      const environment = { KITH_NAME: name, KITH_PROBLEMS: codes.join(' '), KITH_MESSAGE: message }
      await runHook(onProblem, environment, signal, TIMEOUT_MS)
    } catch (error) {
      keepQuiet(codes, RETRY_MS)
      if (!signal.aborted) log.error({ error: messageOf(error) }, 'onProblem failed')
    }
  }
}
