import { HOUR } from '../platform/timeline.js'
import type { Machine } from '../world/machine.js'
import { Census, type Holdings, only } from './census.js'
import { Finding, short } from './finding.js'
import type { Known } from './history.js'
import type { OwnerCase } from './owner-case.js'
import { freeBytes } from './stores.js'

/** At a stretch, with every member online. While one is away, its `repairAfter` comes on top. */
const REPAIR_MS = 4 * HOUR
/** In all. Each interruption may cost an hour, which kith waits at most before it tries again. */
export const CHANCES_MS = 8 * HOUR

/** Whether more of these holders have the snapshot, or room for it, than there are copies. */
export function hasTaker(
  file: OwnerCase,
  online: Holdings,
  known: Known,
  copies: number,
  roomBytes: number,
): boolean {
  const able = [...online.keys()].filter(
    (holder) => freeBytes(holder) >= roomBytes || hasAlone(file, online, holder, known),
  )
  return able.length > copies
}

function hasAlone({ library }: OwnerCase, holdings: Holdings, holder: Machine, known: Known): boolean {
  return (
    new Census(
      library,
      only(holdings, (each) => each === holder),
    ).copies(known) > 0
  )
}

/**
 * A snapshot that faults destroy is excused only because this check and `checkCustody` have passed until then: whenever
 * the owner, a sound source and a holder with room were online together, and the shortage could be known, the repair
 * came in time. `ampleBytes` is room for all that any owner might rightly place first.
 */
export function checkRepair(file: OwnerCase, elapsedMs: number, ampleBytes: () => number): void {
  const { owner, court, replicas, holdings, ownChances } = file
  const isLinked = (member: Machine): boolean =>
    court.linkedSinceMs(owner, member) <= court.nowMs - elapsedMs && member.hasSoundStore
  const stretchMs = file.stretchMs + elapsedMs
  file.stretchMs = 0
  if (!owner.isAwake || owner.hasFullDisk) return

  const believed = file.census(file.blindSpots.believed(holdings))
  const lacking = file.history
    .kept()
    .filter((known) => known.isRemembered && believed.copies(known) < replicas)
  if (lacking.length === 0) return
  const online = only(holdings, isLinked)
  const [sources, roomBytes] = [file.census(online), ampleBytes()]
  const mendable = lacking.filter(
    (known) => sources.copies(known) > 0 && hasTaker(file, online, known, believed.copies(known), roomBytes),
  )
  if (mendable.length === 0) return
  const late = (known: Known, waitedMs: number, how: string): Finding => {
    const lack = `${short(known)} has ${believed.copies(known)} of ${replicas} copies`
    const chance = `a source and room have been online for ${Math.round(waitedMs / HOUR)} h ${how}`
    return new Finding('not-repaired', owner, `${lack}, though ${chance}; ${believed.describe(known)}.`)
  }

  if (stretchMs === elapsedMs) court.diary.count('checked: chances to repair')
  file.stretchMs = stretchMs
  const everyone = court.machines.filter((member) => member !== owner && !owner.daemon?.hasRemoved(member))
  const allOnlineMs = court.nowMs - Math.max(...everyone.map((member) => court.linkedSinceMs(owner, member)))
  if (Math.min(stretchMs, allOnlineMs) > REPAIR_MS || stretchMs > REPAIR_MS + owner.settings.repairAfterMs)
    throw late(mendable[0], stretchMs, 'at a stretch')

  const awaited = everyone.filter((member) => !isLinked(member) && owner.daemon?.keepsPlaceFor(member))
  const census = file.census()
  for (const known of mendable) {
    const behind = awaited.filter((member) => !hasAlone(file, holdings, member, known))
    if (believed.copies(known) + behind.length >= replicas) {
      court.diary.count('excused: shortage while an absent holder keeps its place')
      continue
    }
    const waitedMs = ownChances.add(known, census, replicas, elapsedMs)
    if (waitedMs > CHANCES_MS) throw late(known, waitedMs, 'in all')
  }
}
