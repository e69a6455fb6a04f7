import { HOUR } from '../platform/timeline.js'
import type { Machine } from '../world/machine.js'
import { Census, only } from './census.js'
import { Finding, short } from './finding.js'
import type { OwnerCase } from './owner-case.js'
import { freeBytes } from './stores.js'

/** With every member online. While one is away, its `repairAfter` comes on top. */
const REPAIR_MS = 4 * HOUR

/**
 * A snapshot that faults destroy is excused only because this check has passed until then: whenever the owner, a
 * sound source and a holder with room were online together, and the shortage could be known, the repair came in
 * time. `ampleBytes` is room for all that any owner might rightly place first.
 */
export function checkRepair(file: OwnerCase, elapsedMs: number, ampleBytes: () => number): void {
  const { owner, court, replicas } = file
  const isLinked = (member: Machine): boolean =>
    court.linkedSinceMs(owner, member) <= court.nowMs - elapsedMs && member.hasSoundStore
  const waitedMs = file.chanceMs + elapsedMs
  file.chanceMs = 0
  if (!owner.isAwake || owner.hasFullDisk) return

  const believed = file.census(file.blindSpots.believed(file.holdings))
  const lacking = file.history
    .kept()
    .filter((known) => known.isRemembered && believed.copies(known) < replicas)
  if (lacking.length === 0) return
  const online = only(file.holdings, isLinked)
  const [sources, roomBytes] = [file.census(online), ampleBytes()]
  const snapshot = lacking.find((known) => {
    const able = [...online].filter(
      (entry) =>
        freeBytes(entry[0]) >= roomBytes || new Census(file.library, new Map([entry])).copies(known) > 0,
    )
    return sources.copies(known) > 0 && able.length > believed.copies(known)
  })
  if (!snapshot) return
  if (waitedMs === elapsedMs) court.diary.count('checked: chances to repair')
  file.chanceMs = waitedMs
  const everyone = court.machines.filter((member) => member !== owner && !owner.daemon?.hasRemoved(member))
  const allOnlineMs = court.nowMs - Math.max(...everyone.map((member) => court.linkedSinceMs(owner, member)))
  if (Math.min(waitedMs, allOnlineMs) <= REPAIR_MS && waitedMs <= REPAIR_MS + owner.settings.repairAfterMs)
    return
  const lack = `${short(snapshot)} has ${believed.copies(snapshot)} of ${replicas} copies`
  const chance = `a source and room have been online for ${Math.round(waitedMs / HOUR)} h`
  throw new Finding('not-repaired', owner, `${lack}, though ${chance}; ${believed.describe(snapshot)}.`)
}
