import { mountedSnapshots } from '../../backup/files/mounted-snapshots.js'
import { openVault } from '../../backup/vault/open-vault.js'
import type { Source, Vault } from '../../backup/vault.js'
import { inHome } from '../../config/home.js'
import type { NeighbourFacts } from '../../protocol/policy/standing.js'
import { isOutOfSight } from '../../storage/store.js'
import type { HolderSide } from '../holder/open-holder.js'
import { Attendance } from '../network/attendance.js'
import type { Peers } from '../network/peers.js'
import { Placer } from '../placement/placer.js'
import { PlanFile } from '../placement/plan-file.js'
import { Schedule } from '../schedule/schedule.js'
import type { Setting } from '../setting.js'
import { BackupSize } from './backup-size.js'
import { OwnersNeighbourhood } from './neighbourhood.js'
import { Recovery } from './recovery.js'

/** This machine as the owner of a backup. */
export interface OwnerSide {
  readonly attendance: Attendance
  readonly neighbourhood: OwnersNeighbourhood
  readonly vault: Vault
  readonly size: BackupSize
  readonly placer: Placer
  readonly schedule: Schedule
  readonly recovery: Recovery
  source(): Source
}

/** `onPlaced` hears of each run that has changed this machine's plan, whoever started it. */
export async function openOwnerSide(
  setting: Setting,
  peers: Peers,
  { reports, storePath }: HolderSide,
  onPlaced: () => void,
): Promise<OwnerSide> {
  const { home, identity, config, reload, clock, log, leastWaitMs = 0 } = setting
  const { circle, links } = peers
  const planFile = new PlanFile(home)
  const recovery = new Recovery(home, reload, log)
  const schedule = new Schedule(setting)
  const attendance = new Attendance({
    home,
    circle,
    links,
    clock,
    tickMs: leastWaitMs,
    partners: () => [...neighbourhood.holderIds(), ...reports.usage.owners.keys()],
    isSearching: () => recovery.isPending,
    isUnplugged(id) {
      const report = id === circle.self ? reports.told : reports.of(id)
      return report && isOutOfSight(report.problem)
    },
    repairAfterMs: () => config().repairAfterMs,
  })
  await Promise.all([planFile.load(), recovery.load(), attendance.load()])
  await schedule.load(recovery.isPending || recovery.missingPaths.length > 0)

  const neighbourhood: OwnersNeighbourhood = new OwnersNeighbourhood({
    peers,
    attendance,
    reports,
    planFile,
    config,
  })
  const vault = await openVault({
    catalogPath: inHome(home, 'catalog'),
    manifestPath: inHome(home, 'manifest'),
    keys: identity.data,
    signatory: {
      owner: identity.member,
      device: identity.device,
      isOwnDevice: (device) => circle.generationOf(identity.member, device) !== undefined,
    },
    neighbourhood,
    clock,
    log,
  })
  neighbourhood.review(vault.health().useful)

  function source(): Source {
    const { paths, exclude, store } = config()
    return { paths, exclude, ownFolders: [...new Set([home, storePath, store, ...mountedSnapshots()])] }
  }

  function neighbourFacts(): Map<string, NeighbourFacts> {
    const { useful, unanswering } = vault.health()
    const staying = neighbourhood.neighbours().filter(({ id }) => !neighbourhood.leaving.has(id))
    return new Map(
      staying.map(({ id, state, freeBytes = 0 }) => [
        id,
        {
          presence: state,
          room: unanswering.includes(id) ? 0 : freeBytes,
          held: useful.get(id) ?? 0,
          site: circle.siteOf(id),
          offer: reports.of(id)?.offered,
          uptime: attendance.note(id).uptime,
          overdue: attendance.isOverdue(id),
        },
      ]),
    )
  }

  const size = new BackupSize({
    ...setting,
    vault,
    source,
    placedBytes: () => planFile.settled?.size,
    isRecovering: () => recovery.isPending,
  })
  const placer = new Placer({
    ...setting,
    peers,
    plan: planFile,
    situation: {
      refresh: async () => void (await Promise.all([reports.update(), size.estimate()])),
      sizeBytes: () => size.bytes(),
      usage: () => reports.usage,
      uptime: () => attendance.uptime(),
      neighbours: neighbourFacts,
    },
    onPlaced() {
      neighbourhood.review(vault.health().useful)
      onPlaced()
    },
  })
  return { attendance, neighbourhood, vault, size, placer, schedule, recovery, source }
}
