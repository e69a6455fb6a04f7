import { secretExposure } from '../../config/exposure.js'
import type { Concern } from '../../control/api.js'
import type { Step } from '../loop/loop.js'
import type { State } from '../policy/state.js'
import type { Setting } from '../setting.js'
import { noticesOf } from '../status/notices.js'
import { problemsOf } from '../status/problems.js'
import { Notifier } from './notifier.js'
import { createProblemHook, forHook, hookSteps } from './on-problem.js'
import { troublesOf } from './troubles.js'

/** Tells people of trouble, as steps of the loop. */
export interface Alarm {
  steps(state: State): Step<'alarm'>[]
  perform(step: Step, state: State): Promise<void>
}

export async function openAlarm(setting: Setting): Promise<Alarm> {
  const runHook = createProblemHook(setting)
  const notifier = new Notifier(setting)
  await notifier.load()
  const exposure = await secretExposure(setting.home, setting.config())
  if (exposure) setting.log.warn({}, exposure)
  const concernsOf = (state: State): [Concern[], Concern[]] => [problemsOf(state), noticesOf(state)]
  return {
    steps(state) {
      const concerns = concernsOf(state)
      return [
        ...hookSteps(state, forHook(state, ...concerns)),
        ...notifier.steps(state, troublesOf(state, ...concerns)),
      ]
    },
    perform: (step, state) =>
      step.subject === Notifier.SUBJECT
        ? notifier.perform(step)
        : runHook(forHook(state, ...concernsOf(state)), setting.signal),
  }
}
