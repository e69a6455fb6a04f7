import { initHome } from '../../../src/node/setup/init.js'
import { COMMAND_FAULTS } from '../faults/commands.js'
import { DISK_FAULTS } from '../faults/disks.js'
import { FILE_FAULTS } from '../faults/files.js'
import { MEMORY_FAULTS } from '../faults/memory.js'
import { NETWORK_FAULTS, NETWORK_HICCUPS } from '../faults/network.js'
import { keepHours, POWER_FAULTS, POWER_HICCUPS } from '../faults/power.js'
import { admit, REMOVAL_FAULTS } from '../faults/removal.js'
import { Finding } from '../judge/finding.js'
import { DAY, HOUR, MINUTE, SECOND } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import { HOME } from '../world/traits.js'
import { editFiles, writeFirstFiles } from '../world/user-files.js'
import { calm } from './calm.js'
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
/** The faults between two calms. */
const SEASON = 1250
const EDITS_A_DAY = 4
const REMEDY_CHANCE = 0.06
const FAULTS_A_DAY = 26
const STEPS_A_DAY = 58

/** Sets a household up, and takes it through seasons of faults, each of which ends in a calm. */
export async function live(house: Household, faults: number): Promise<void> {
  await setUp(house)
  while (house.faults < faults) {
    await season(house, Math.min(faults, house.faults + SEASON))
    await calm(house)
  }
  house.diary.count('households: days', Math.round(house.timeline.nowMs / DAY))
  house.diary.count('households: events', house.timeline.events)
  house.diary.count('households: all')
}

async function setUp(house: Household): Promise<void> {
  const { machines, random } = house
  for (const machine of machines) {
    const settings = { ...machine.traits.settings, store: machine.storePath }
    house.diary.note(`${machine.name}$ kith init ${JSON.stringify(settings)}`)
    machine.recoveryKey = (await house.runAlone(machine, () => initHome(HOME, settings))).recoveryKey
    if (machine.isOwner) writeFirstFiles(machine, random)
    house.start(machine)
  }
  await house.story.wait(SECOND)
  for (const machine of machines.slice(1)) await admit(house, machines[0], machine)
  await house.story.wait(5 * MINUTE)
  for (const owner of house.owners) {
    const result = await house.command(owner, 'backup', (calls, work) => calls.backup({}, work))
    if (!result) throw new Finding('no-first-backup', owner, 'its first backup failed, with no fault.')
  }
}

/** Each season has its own pace, and its own favourites among the faults. */
async function season(house: Household, untilFaults: number): Promise<void> {
  const { random, machines, conditions } = house
  const hiccupsEach = random.between(2, 9)
  const faults = FAULTS.map(({ weight, apply }) => ({ weight: weight * random.pick([0.3, 1, 1, 2]), apply }))
  while (house.faults < untilFaults) {
    const gapMs = random.scaled(MINUTE, 2 * HOUR)
    await house.wait(gapMs)
    keepHours(house)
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
