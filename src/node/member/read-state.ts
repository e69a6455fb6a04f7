import type { StoreReport } from '../holder/store-reports.js'
import type { State } from '../policy/state.js'
import type { MemberParts } from './parts.js'

type Sources = Pick<
  MemberParts,
  'clock' | 'config' | 'configFile' | 'peers' | 'holder' | 'owner' | 'custody' | 'verdicts' | 'activity'
>

/** From memory. */
export function readState(sources: Sources, setbacks: State['setbacks']): State {
  const { clock, config, configFile, peers, holder, owner, custody, verdicts, activity } = sources
  const { circle, links } = peers
  const { attendance, neighbourhood, vault, placer, schedule, recovery } = owner
  neighbourhood.review()
  const health = vault.health()
  neighbourhood.review(health.useful)
  const { shares } = neighbourhood.plan()
  const { name, keep } = config()
  const known = circle.nameOf(circle.self)
  const wards = custody.states(neighbourhood.neighbours().map(({ id }) => id))
  function seenBy(id: string): string[] | undefined {
    const witnesses = peers.witnessesOf?.(id) ?? []
    return witnesses.length > 0 ? witnesses.map((each) => circle.nameOf(each)).sort() : undefined
  }
  // A store that hangs cannot say so, and its daemon goes on giving the last figures.
  const reportOf = (id: string): StoreReport | undefined => {
    const report = holder.reports.of(id)
    return report && health.unanswering.includes(id)
      ? { problem: 'store-hung', ...report, offered: 0 }
      : report
  }
  return {
    nowMs: clock.nowMs(),
    self: circle.self,
    name: known.startsWith(`${name}~`) ? known : name,
    site: circle.siteOf(circle.self),
    config: config(),
    isConfigEmpty: configFile().isEmpty,
    neighbours: neighbourhood.neighbours().map((neighbour) => ({
      id: neighbour.id,
      name: neighbour.name,
      site: circle.siteOf(neighbour.id),
      presence: neighbour.state,
      awayMs: attendance.note(neighbour.id).awayMs,
      unseenMs: attendance.note(neighbour.id).unseenMs,
      seenBy: seenBy(neighbour.id),
      isPlanned: shares.has(neighbour.id),
      report: reportOf(neighbour.id),
      epoch: holder.reports.epochOf(neighbour.id),
      verdict: verdicts.of(neighbour.id),
      lastBackupMs: holder.archive.head(neighbour.id)?.lastBackupMs,
      // An owner that is running looks after its own backup, of which this machine would see only a part.
      ward: seenBy(neighbour.id) ? undefined : wards.find((ward) => ward.owner === neighbour.id),
      ahead: neighbour.state === 'online' ? [] : custody.news.ahead(neighbour.id),
    })),
    refusals: circle.others().flatMap((id) => {
      const reason = links.refusals.get(id)
      return reason ? [{ name: circle.nameOf(id), reason }] : []
    }),
    hasTwin: links.hasTwin,
    store: holder.reports.usage,
    ownReport: holder.reports.told,
    health,
    backlog: vault.backlog({ keep, cautious: true }),
    placement: placer.reason(),
    schedule: schedule.state,
    recovery: { isPending: recovery.isPending, missingPaths: recovery.missingPaths },
    running: activity.kinds(),
    setbacks,
  }
}
