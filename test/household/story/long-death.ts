import { wipe } from '../faults/disks.js'
import { destroy } from '../faults/memory.js'
import { Finding, short } from '../judge/finding.js'
import type { Known } from '../judge/history.js'
import { newestFirst } from '../judge/keep-rules.js'
import { isSound } from '../judge/stores.js'
import { DAY, HOUR } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { endFaults } from './calm.js'
import { season } from './season.js'

/** Life goes on at a fifth of the pace. At the full one, each holder would lose its store about twice a month. */
const SHARE_OF_FAULTS = 0.2
/** Time for a scrub to meet every blob, and then for the copying. */
const MEND_MS = 5 * DAY

export interface Death {
  readonly days: number
  /** False when the product was built without repair among holders, which the judge then does not ask for. */
  readonly isMended: boolean
}

/** An owner that is safe is destroyed, and nobody recovers it for months. The calm that follows does. */
export async function longDeath(house: Household, { days, isMended }: Death): Promise<void> {
  const { random, timeline, diary } = house
  const owner = random.pick(house.owners)
  const { replicas } = owner.settings
  const file = house.judge.caseOf(owner)
  const listed = file.history.kept().filter(({ isRemembered }) => isRemembered)
  const kept = listed.filter((known) => file.census().copies(known) >= replicas).sort(newestFirst)
  if (kept.length === 0 || !destroy(house, owner, 10 * days * DAY)) return
  house.longDead = owner
  const untilMs = timeline.nowMs + days * DAY
  await season(house, () => timeline.nowMs >= untilMs, SHARE_OF_FAULTS)

  const isWhole = file.census(file.holdingsOf(isSound)).copies(kept[0]) > 0
  diary.count(`owners dead for months: r = ${replicas}, backup ${isWhole ? 'whole' : 'lost'}`)
  if (isMended) await requireMending(house, owner, kept, replicas)
  house.longDead = undefined
}

/** With the other faults over and room enough, the holders must bring all that is still whole back to r copies. */
async function requireMending(house: Household, owner: Machine, kept: Known[], replicas: number) {
  const file = house.judge.caseOf(owner)
  await endFaults(house)
  // One more store is lost, so that there is something to mend.
  const [wiped] = [...file.holdings].find(([, ids]) => ids.has(kept[0].id)) ?? []
  if (wiped && file.census().copies(kept[0]) > 1) wipe(house, wiped)
  const untilMs = house.timeline.nowMs + MEND_MS
  for (;;) {
    await house.wait(HOUR)
    const census = file.census()
    const whole = kept.filter((known) => census.copies(known) > 0)
    const lacking = whole.find((known) => census.copies(known) < replicas)
    if (!lacking) return house.diary.count('checked: snapshots of dead owners with r copies', whole.length)
    if (house.timeline.nowMs < untilMs) continue
    const lack = `${short(lacking)} has ${census.copies(lacking)} of ${replicas} copies`
    throw new Finding('not-mended', owner, `it is dead, and ${lack}; ${census.describe(lacking)}.`)
  }
}
