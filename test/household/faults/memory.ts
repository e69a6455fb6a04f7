import { deriveKeys } from '../../../src/backup/keys.js'
import { setUpRecovered } from '../../../src/node/setup/recovered-home.js'
import { copyOf } from '../platform/disk.js'
import { DAY, HOUR, MINUTE } from '../platform/timeline.js'
import type { Daemon } from '../world/daemon.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { DOCUMENTS, HOME } from '../world/traits.js'
import { writeFirstFiles } from '../world/user-files.js'
import { type Fault, lasting } from './fault.js'
import { restartSoon } from './power.js'

const EVERY_PART = ['power', 'store', 'state', 'photos', 'files', 'membership'] as const

const isUntroubled = (house: Household, machine: Machine): boolean =>
  machine.isAwake && house.conditions.isFree(machine, ...EVERY_PART)

function loseCatalog(house: Household, machine: Machine): void {
  if (!machine.isOwner || !machine.isAwake || !house.conditions.isFree(machine, 'power')) return
  machine.daemon?.kill()
  machine.files.put(`${HOME}/catalog`)
  if (house.random.chance(0.5)) machine.files.put(`${HOME}/plan.json`)
  house.judge.caseOf(machine).blindSpots.forget()
  house.fault('lost catalog', machine)
  restartSoon(house, machine)
}

/** The first time it only makes an image of the state folder. The next time it goes back to that. */
function rollBack(house: Household, machine: Machine): void {
  if (!isUntroubled(house, machine)) return
  const { files, image } = machine
  const file = house.judge.caseOf(machine)
  if (!image) {
    machine.image = { home: copyOf(files.find(HOME).inode), memory: machine.lastSaved ?? file.memory() }
    house.diary.note(`${machine.name}'s state folder is copied`)
    return
  }
  const keepsStore = !machine.ownStoreDisk && house.random.chance(0.5)
  const { store } = machine
  machine.daemon?.kill()
  house.judge.harm(machine, () => {
    files.put(HOME, image.home)
    if (keepsStore) files.put(machine.storePath, store)
  })
  file.goBackTo(image.memory)
  machine.image = undefined
  house.fault('rollback', machine, keepsStore ? 'of all but its store' : '')
  restartSoon(house, machine)
}

/** The machine is destroyed. After `deadForMs` its user has a new one, and recovers with the key. */
export function destroy(house: Household, machine: Machine, deadForMs: number): boolean {
  if (!isUntroubled(house, machine)) return false
  const keepsStoreDisk = house.random.chance(0.5)
  machine.daemon?.kill('faded')
  house.judge.harm(machine, () => {
    if (!keepsStoreDisk) machine.files.put(machine.storePath)
    machine.install()
  })
  machine.image = machine.lastSaved = undefined
  house.judge.caseOf(machine).goBackTo()
  house.fault('recovery', machine)
  lasting(house, machine, { kind: 'dead', parts: EVERY_PART, forMs: deadForMs }, () =>
    recover(house, machine),
  )
  return true
}

async function recover(house: Household, machine: Machine): Promise<boolean> {
  const reachable = house.machines.filter((other) => other.isAwake && !other.isAway)
  const member = house.random.pick(reachable.filter(({ daemon }) => !daemon?.hasRemoved(machine)))
  if (!member || machine.isAway) return false
  const { process, peers } = member.daemon as Daemon
  const initial = { ...machine.traits.settings, paths: undefined, store: machine.storePath }
  const informant = { member: member.id, records: peers.circle.sealedRecords(), address: '' }
  const { identity } = await house.runAlone(machine, () => {
    const keys = { owner: deriveKeys(machine.recoveryKey), deviceSeed: house.random.bytes(32) }
    return setUpRecovered(HOME, { ...keys, initial }, informant)
  })
  process.after(0, () => peers.learn([identity.certificate]))
  machine.hasResumed = false
  house.start(machine)
  let triesElsewhere = house.random.chance(0.3)
  const forMs = house.random.scaled(MINUTE, DAY)
  lasting(house, machine, { kind: 'waiting for its files', parts: ['files', 'photos'], forMs }, async () => {
    const target = triesElsewhere ? '/home/user/restored' : '/'
    triesElsewhere = false
    return machine.isAwake && (await takeFilesBack(house, machine, target)) && target === '/'
  })
  return true
}

/** From here on the user, and not kith, has to set the paths again. */
export async function resume(house: Household, machine: Machine): Promise<boolean> {
  const file = house.judge.caseOf(machine)
  file.countsFromMs = Math.max(file.countsFromMs, house.timeline.nowMs)
  machine.hasResumed = true
  house.diary.count('excused: resume to end a recovery')
  return (await house.command(machine, 'resume', (calls, work) => calls.resume({}, work))) !== undefined
}

/** A user restores the latest snapshot, and starts afresh when it is gone with every member there to ask. */
async function takeFilesBack(house: Household, machine: Machine, target: string): Promise<boolean> {
  const file = house.judge.caseOf(machine)
  const request = { snapshot: 'latest', target, overwrite: true }
  const restored =
    machine.isOwner &&
    (await house.command(machine, `restore latest --target ${target}`, async (calls, work) => {
      const result = await calls.restore(request, work).finally(() => machine.noteChange())
      file.countsFromMs = Math.max(file.countsFromMs, house.timeline.nowMs)
      return result
    }))
  if (
    restored &&
    restored.problemCount === 0 &&
    !machine.hasResumed &&
    machine.files.locate(DOCUMENTS).inode
  ) {
    house.diary.count('excused: restore to end a recovery')
    return true
  }
  const isLinked = (other: Machine) => house.lan.linkedSinceMs(machine, other) < house.timeline.nowMs - HOUR
  const hasAskedAll = house.machines.every(
    (other) => other === machine || other === house.longDead || (isLinked(other) && other.hasSoundStore),
  )
  if (machine.isOwner ? !hasAskedAll || target !== '/' : !house.machines.some(isLinked)) return false
  if (machine.isOwner) writeFirstFiles(machine, house.random)
  if (!(await resume(house, machine))) return false
  if (!machine.isOwner) return true
  if (!(await house.configure(machine, { paths: machine.traits.settings.paths }))) return false
  return (await house.command(machine, 'backup', (calls, work) => calls.backup({}, work))) !== undefined
}

export const MEMORY_FAULTS: Fault[] = [
  { weight: 10, apply: loseCatalog },
  { weight: 30, apply: rollBack },
  {
    weight: 8,
    apply: (house, machine) => void destroy(house, machine, house.random.scaled(10 * MINUTE, 6 * DAY)),
  },
]
