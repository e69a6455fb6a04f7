import type { Remedy } from '../../../src/control/api.js'
import { decide, mayRaiseOffers } from '../faults/commands.js'
import { resume } from '../faults/memory.js'
import type { Known } from '../judge/history.js'
import { MINUTE } from '../platform/timeline.js'
import type { Part } from '../world/conditions.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { DOCUMENTS } from '../world/traits.js'

/** Does what a remedy on this machine's status says, as its user would. False when this household cannot. */
export async function follow(house: Household, machine: Machine, remedy: Remedy): Promise<boolean> {
  const { conditions, machines } = house
  const named = machines.find(({ name }) => 'machine' in remedy && name === remedy.machine) as Machine
  const backUp = () => house.command(machine, 'backup', (calls, work) => calls.backup({}, work))
  async function mend(on: Machine, ...parts: Part[]): Promise<boolean> {
    for (const condition of conditions.on(on, ...parts)) await conditions.end(condition)
    return conditions.isFree(on, ...parts)
  }
  /** A machine that is dead or out of the circle cannot simply be switched on. */
  async function bringOnline(other: Machine): Promise<boolean> {
    if (![machine, other].every((each) => conditions.isFree(each, 'membership'))) return false
    await mend(other, 'power', 'network')
    await mend(machine, 'network')
    await house.wait(MINUTE)
    return house.lan.linkedSinceMs(machine, other) <= house.timeline.nowMs
  }

  switch (remedy.action) {
    case 'wait':
      return true
    case 'bring-online':
      return bringOnline(named)
    case 'connect':
      return bringOnline(house.random.pick(machines.filter((other) => other !== machine)))
    case 'mend-store':
    case 'free-disk':
      return mend(named, 'store', 'state')
    case 'mount-path':
      return conditions.isFree(machine, 'files') && mend(machine, 'photos')
    case 'raise-offer':
      return named.isAwake && mayRaiseOffers(house) && house.configure(named, { offer: remedy.bytes })
    case 'purge':
      return named.isAwake && !!(await house.command(named, 'purge', (calls, work) => calls.purge({}, work)))
    case 'split':
      return house.configure(machine, { spread: 'split' })
    case 'lower-replicas':
      return house.configure(machine, { replicas: remedy.replicas })
    case 'backup':
      await backUp()
      return true
    case 'forget': {
      const { all } = house.judge.caseOf(machine).history
      for (const id of remedy.snapshots) await decide(house, machine, 'forget', all.get(id) as Known)
      return (
        !machine.hasFullDisk && machines.some((other) => house.lan.linkedSinceMs(machine, other) < Infinity)
      )
    }
    case 'resume':
      return resume(house, machine)
    case 'add-path':
      if (!machine.files.locate(DOCUMENTS).inode) return false
      return (await house.configure(machine, { paths: machine.traits.settings.paths })) && !!(await backUp())
    default:
      return false
  }
}
