import type { Work } from '../../base/work.js'
import type { Step } from '../loop/loop.js'
import { alarming } from '../policy/alarming.js'
import type { StepKind } from '../policy/next-steps.js'
import { createAlarm } from '../schedule/alarm.js'
import { problemsOf } from '../status/problems.js'
import type { MemberParts } from './parts.js'

/** How each kind of step is done. When it is done is decided in `policy`. */
export function stepPerformer(parts: MemberParts): (step: Step<StepKind>) => Promise<unknown> {
  const { owner, backups, activity, counters, config, state, catchUp, log, signal } = parts
  const { vault, recovery, placer } = owner
  const alarm = createAlarm(parts)
  const tracked = <T>(kind: string, task: (work: Work) => Promise<T>): Promise<T> =>
    activity.track(kind, { signal }, task)
  const performers: Record<StepKind, (subject: string) => Promise<unknown>> = {
    learn: (id) => vault.refresh(id, { signal }),
    publish: (id) => vault.publish(id, { signal }),
    assess: () => vault.assess({ signal }),
    audit: () => tracked('audit', (work) => vault.audit(work)),
    adopt: () => recovery.adoptSettings(vault).then(() => recovery.adoptPaths()),
    backup: () => tracked('backup', (work) => backups.run({ scheduled: true }, work)),
    forget: () => tracked('forget', (work) => vault.forget({ keep: config().keep, cautious: true }, work)),
    prune: () => tracked('prune', (work) => vault.prune({}, work)),
    place: () => catchUp().then(() => placer.placeIfNeeded(signal)),
    async repair() {
      const result = await tracked('repair', (work) => vault.repair(work))
      counters.movedBytes += result.copiedBytes
      if (result.copiedBytes + result.releasedBytes > 0) log.info({ ...result }, 'repaired')
    },
    alarm: () => alarm(alarming(state(), problemsOf(state())), signal),
  }
  return ({ kind, subject = '' }) => performers[kind](subject)
}
