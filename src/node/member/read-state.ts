import type { State } from '../policy/state.js'
import type { MemberParts } from './parts.js'

type Sources = Pick<
  MemberParts,
  'clock' | 'config' | 'configFile' | 'peers' | 'holder' | 'owner' | 'activity'
>

/** From memory. */
export function readState(sources: Sources, setbacks: State['setbacks']): State {
  const { clock, config, configFile, peers, holder, owner, activity } = sources
  const { circle, links } = peers
  const { attendance, neighbourhood, vault, placer, schedule, recovery } = owner
  neighbourhood.review()
  const health = vault.health()
  neighbourhood.review(health.useful)
  const { shares } = neighbourhood.plan()
  const { name, keep } = config()
  const known = circle.nameOf(circle.self)
  return {
    nowMs: clock.nowMs(),
    self: circle.self,
    name: known.startsWith(`${name}~`) ? known : name,
    config: config(),
    isConfigEmpty: configFile().isEmpty,
    neighbours: neighbourhood.neighbours().map((neighbour) => ({
      id: neighbour.id,
      name: neighbour.name,
      presence: neighbour.state,
      awayMs: attendance.note(neighbour.id).awayMs,
      isPlanned: shares.has(neighbour.id),
      report: holder.reports.of(neighbour.id),
      epoch: holder.reports.epochOf(neighbour.id),
    })),
    refusals: circle.others().flatMap((id) => {
      const reason = links.refusals.get(id)
      return reason ? [{ name: circle.nameOf(id), reason }] : []
    }),
    hasTwin: links.hasTwin,
    store: holder.reports.usage,
    health,
    backlog: vault.backlog({ keep, cautious: true }),
    placement: placer.reason(),
    schedule: schedule.state,
    recovery: { isPending: recovery.isPending, missingPaths: recovery.missingPaths },
    running: activity.kinds(),
    setbacks,
  }
}
