import { initHome } from '../../../src/node/setup/init.js'
import { admit } from '../faults/removal.js'
import { Finding } from '../judge/finding.js'
import { DAY, MINUTE, SECOND } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import { HOME } from '../world/traits.js'
import { writeFirstFiles } from '../world/user-files.js'
import { calm } from './calm.js'
import { type Death, longDeath } from './long-death.js'
import { season } from './season.js'

/** The faults between two calms. */
const SEASON = 1250

/** Sets a household up, and takes it through seasons of faults and then a death. Each ends in a calm. */
export async function live(house: Household, faults: number, death?: Death): Promise<void> {
  house.judge.asksForCustody = death?.isMended ?? true
  await setUp(house)
  while (house.faults < faults) {
    const untilFaults = Math.min(faults, house.faults + SEASON)
    await season(house, () => house.faults >= untilFaults)
    await calm(house)
  }
  if (death) {
    await longDeath(house, death)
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
