import { setConfig } from '../../../src/config/file.js'
import { short } from '../judge/finding.js'
import { copiesOn, isSound } from '../judge/stores.js'
import { DAY, MINUTE } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { HOME } from '../world/traits.js'
import { atSomeStep, type Fault, lasting } from './fault.js'
import { restartSoon } from './power.js'

const SHARE = '/mnt/nas'

const someDays = (house: Household): number => house.random.scaled(10 * MINUTE, 5 * DAY)

function spoil(house: Household, holder: Machine, kind: 'rot' | 'bad sector'): void {
  const { random, judge } = house
  const owner = random.pick(house.owners)
  const copy = random.pick(copiesOn(holder, owner).filter(isSound))
  if (!copy) return
  judge.harm(holder, () => {
    const data = Buffer.from(copy.file.data)
    if (kind === 'rot') data[random.between(0, data.length - 1)] ^= 1 << random.between(0, 7)
    else copy.file.hasBadSector = true
    holder.storeDisk.replace(copy.file, data)
  })
  house.fault(kind, holder, `in ${owner.name}'s ${copy.state} ${copy.kind} ${short(copy)}`)
}

export function wipe(house: Household, machine: Machine): void {
  if (!machine.store || !house.conditions.isFree(machine, 'store')) return
  house.judge.harm(machine, () => machine.files.put(machine.storePath))
  house.fault('wiped store', machine)
}

function unplug(house: Household, machine: Machine): void {
  const disk = machine.ownStoreDisk
  if (!disk || !house.conditions.isFree(machine, 'store')) return
  disk.isPlugged = false
  house.fault('store unplugged', machine)
  lasting(house, machine, { kind: 'without its store', parts: ['store'], forMs: someDays(house) }, () => {
    disk.isPlugged = true
  })
}

/** The store of a machine that has no disk for it fills along with the state folder. */
function fill(house: Household, machine: Machine, part: 'store' | 'state'): void {
  const disk = part === 'store' ? machine.ownStoreDisk : machine.files.system
  if (!disk || !house.conditions.isFree(machine, part)) return
  const { capacityBytes } = disk
  disk.capacityBytes = disk.usedBytes + (house.random.chance(0.5) ? 0 : house.random.scaled(100, 30_000))
  if (part === 'state') {
    machine.hasFullDisk = true
    machine.lastSaved ??= house.judge.caseOf(machine).memory()
  }
  house.fault(`full ${part} disk`, machine)
  lasting(
    house,
    machine,
    { kind: `short of disk for its ${part}`, parts: [part], forMs: someDays(house) },
    () => {
      disk.capacityBytes = capacityBytes
      if (part !== 'state') return
      machine.hasFullDisk = false
      machine.freedAtAwakeMs = house.judge.awakeMs(machine)
    },
  )
}

/** A machine is given the folder in which the NAS has its store, and later its own again. */
async function shareStore(house: Household, guest: Machine): Promise<void> {
  const { conditions } = house
  const [host] = house.machines.filter(({ isOwner, ownStoreDisk }) => !isOwner && ownStoreDisk)
  const parts = ['store', 'state', 'membership'] as const
  const isFree = (machine: Machine) => machine.isAwake && conditions.isFree(machine, 'power', ...parts)
  if (guest === host || !isFree(guest) || !isFree(host) || guest.daemon?.hasRemoved(host)) return
  if (!host.store?.entries?.has('kith-store.json')) return
  const moveTo = async (store: string): Promise<boolean> => {
    if (!guest.isAwake || !conditions.isFree(guest, 'power')) return false
    guest.daemon?.kill()
    restartSoon(house, guest)
    await house.runAlone(guest, () => setConfig(HOME, { store }))
    return true
  }
  guest.files.mount(SHARE, host.storeDisk)
  house.fault('shared store', guest, `with ${host.name}`)
  const claims = [guest, host].flatMap((machine) => parts.map((part) => [machine, part] as const))
  conditions.begin({ kind: 'sharing a store', claims, end: () => moveTo(guest.storePath) }, someDays(house))
  await moveTo(`${SHARE}/store`)
}

export const DISK_FAULTS: Fault[] = [
  { weight: 25, apply: (house, machine) => spoil(house, machine, 'rot') },
  { weight: 8, apply: (house, machine) => spoil(house, machine, 'bad sector') },
  { weight: 10, apply: unplug },
  { weight: 10, apply: (house, machine) => atSomeStep(house, machine, () => unplug(house, machine)) },
  { weight: 10, apply: (house, machine) => fill(house, machine, 'store') },
  { weight: 5, apply: (house, machine) => fill(house, machine, 'state') },
  { weight: 2, apply: shareStore },
  {
    weight: 10,
    apply(house, machine) {
      const disk = machine.ownStoreDisk
      if (!disk || !house.conditions.isFree(machine, 'store')) return
      disk.isReadOnly = true
      house.fault('read-only store', machine)
      lasting(house, machine, { kind: 'read-only', parts: ['store'], forMs: someDays(house) }, () => {
        disk.isReadOnly = false
      })
    },
  },
  { weight: 3, apply: wipe },
]
