import type { Status } from '../../../src/control/api.js'
import { DAY, HOUR, MINUTE } from '../platform/timeline.js'
import { type Daemon, LOOK_MS } from '../world/daemon.js'
import { Finding, short } from './finding.js'
import type { Known } from './history.js'
import type { OwnerCase } from './owner-case.js'

/** Kith counts from the end of a backup, and the judge from its snapshot. A sleep can come between the two. */
const PATIENCE_MS = LOOK_MS + 20 * MINUTE

/** Rule 6: "Safe" is said only when backups are on time, and each listed snapshot can lose r − 1 holders. */
export function checkSafe(file: OwnerCase, status: Status, listed: readonly Known[]): void {
  const { owner, court, blindSpots, replicas } = file
  if (!status.safe) return
  const wrong = (why: string): Finding =>
    new Finding('falsely-safe', owner, `status says "Safe", but ${why}.`)
  court.diary.count('checked: verdicts of "Safe"')
  if (listed.length === 0) throw wrong('it has no snapshot')
  if (court.recentSettings(owner).every(({ paths }) => paths.length === 0)) throw wrong('it backs up no path')

  const periodMs = Math.max(...court.recentSettings(owner).map((settings) => settings.periodMs))
  const ageMs = court.nowMs - file.countsFromMs
  const awakeMs = court.nowMs - (owner.daemon as Daemon).awakeSinceMs
  const overdueMs = ageMs - periodMs - Math.min(periodMs, DAY)
  if (Math.min(overdueMs, awakeMs) > PATIENCE_MS)
    throw wrong(`nothing was saved for ${Math.round(ageMs / HOUR)} h, on a schedule of ${periodMs / HOUR} h`)
  if (overdueMs > PATIENCE_MS) court.diary.count('excused: "Safe" with an overdue backup, just after waking')
  else if (overdueMs > 0) court.diary.count('excused: "Safe" with a backup that is only just overdue')

  const census = file.census()
  const lacking = listed.filter((snapshot) => census.copies(snapshot) < replicas)
  court.diary.count('checked: snapshots under "Safe"', listed.length)
  if (lacking.length === 0) return
  const believed = file.census(blindSpots.believed(file.holdings))
  for (const snapshot of lacking.filter((each) => believed.copies(each) < replicas)) {
    const copies = `${census.copies(snapshot)} of ${replicas} copies`
    throw wrong(`snapshot ${short(snapshot)} has ${copies}; ${census.describe(snapshot)}`)
  }
  court.diary.count('excused: "Safe" with a loss that cannot be known yet')
}
