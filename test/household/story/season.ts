import { COMMAND_FAULTS } from '../faults/commands.js'
import { DISK_FAULTS } from '../faults/disks.js'
import { FILE_FAULTS } from '../faults/files.js'
import { MEMORY_FAULTS } from '../faults/memory.js'
import { NETWORK_FAULTS, NETWORK_HICCUPS } from '../faults/network.js'
import { keepHours, POWER_FAULTS, POWER_HICCUPS } from '../faults/power.js'
import { REMOVAL_FAULTS } from '../faults/removal.js'
import { DAY, HOUR, MINUTE } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import { editFiles } from '../world/user-files.js'
import { tryRemedy } from './remedies.js'

const FAULTS = [
  POWER_FAULTS,
  NETWORK_FAULTS,
  DISK_FAULTS,
  MEMORY_FAULTS,
  FILE_FAULTS,
  COMMAND_FAULTS,
  REMOVAL_FAULTS,
].flat()
/** Those that are over in a moment. They come in numbers, so that few pieces of work pass without one. */
const HICCUPS = [POWER_HICCUPS, NETWORK_HICCUPS].flat()
const EDITS_A_DAY = 4
const REMEDY_CHANCE = 0.06
const FAULTS_A_DAY = 26
const STEPS_A_DAY = 58

/** Each season has its own pace, and its own favourites among the faults. `share` is how much of the usual happens. */
export async function season(house: Household, isOver: () => boolean, share = 1): Promise<void> {
  const { random, machines, conditions } = house
  const hiccupsEach = random.between(2, 9)
  const faults = FAULTS.map(({ weight, apply }) => ({ weight: weight * random.pick([0.3, 1, 1, 2]), apply }))
  while (!isOver()) {
    const gapMs = random.scaled(MINUTE, 2 * HOUR)
    await house.wait(gapMs)
    keepHours(house)
    if (share < 1 && !random.chance(share)) continue
    for (const owner of house.owners) {
      const isInUse =
        owner.isAwake && !conditions.on(owner, 'files').some(({ kind }) => kind !== 'keeping a film')
      if (isInUse && random.chance((EDITS_A_DAY * gapMs) / DAY)) editFiles(owner, random)
    }
    for (let count = 0; count < hiccupsEach; count++)
      await random.weighted(HICCUPS).apply(house, random.pick(machines))
    if (random.chance(FAULTS_A_DAY / STEPS_A_DAY))
      await random.weighted(faults).apply(house, random.pick(machines))
    if (random.chance(REMEDY_CHANCE)) await tryRemedy(house)
  }
}
