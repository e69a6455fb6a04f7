import type { Work } from '../../base/work.js'
import type { Alarm } from '../alarm/alarm.js'
import { Mender } from '../custody/mender.js'
import type { Step } from '../loop/loop.js'
import type { StepKind } from '../policy/next-steps.js'
import { verdictOf } from '../status/members.js'
import type { MemberParts } from './parts.js'

/** How each kind of step is done. When it is done is decided in `policy`. */
export function stepPerformer(parts: MemberParts, alarm: Alarm): (step: Step<StepKind>) => Promise<unknown> {
  const { owner, backups, activity, counters, config, state, catchUp, log, signal } = parts
  const { peers, custody, verdicts } = parts
  const { vault, recovery, placer } = owner
  const mender = new Mender({ ...parts, self: peers.circle.self })
  const tracked = <T>(kind: string, task: (work: Work) => Promise<T>): Promise<T> =>
    activity.track(kind, { signal }, task)
  const performers: Record<StepKind, (subject: string, step: Step) => Promise<unknown>> = {
    learn: (id) => vault.refresh(id, { signal }),
    publish: (id) => vault.publish(id, { signal }),
    assess: () => vault.assess({ signal }),
    audit: () => tracked('audit', (work) => vault.audit(work)),
    async 'test-restore'() {
      log.info(await tracked('restore', (work) => vault.testRestore(work)), 'a sample of files was restored')
    },
    follow: (id) => custody.news.follow(id, signal),
    'take-stock': (id) => mender.takeStock(id, { signal }),
    async mend(id) {
      const copiedBytes = await tracked('mend', (work) => mender.mend(id, work))
      counters.movedBytes += copiedBytes
      if (copiedBytes > 0)
        log.info({ owner: peers.circle.nameOf(id), copiedBytes }, 'copied for an absent member')
    },
    tell: async () => verdicts.tell(verdictOf(state())),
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
    alarm: (_, step) => alarm.perform(step, state()),
  }
  return (step) => performers[step.kind](step.subject ?? '', step)
}
