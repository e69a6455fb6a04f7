import { DAY, HOUR, MINUTE } from '../platform/timeline.js'
import type { Daemon } from '../world/daemon.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { DOCUMENTS } from '../world/traits.js'
import { deleteFile, STRAY, saveFile, tooLargeContent } from '../world/user-files.js'
import { atSomeStep, type Fault, lasting } from './fault.js'

/** Each backup reads the large file through, so it is not made where the offers would need a larger one. */
const MAX_LARGE_BYTES = 3_000_000

function unplugPhotos(house: Household, machine: Machine): void {
  const { photosDisk: disk, traits } = machine
  if (!disk || !house.conditions.isFree(machine, 'photos')) return
  disk.isPlugged = false
  machine.noteChange()
  const hasStray = house.random.chance(0.5)
  if (hasStray) saveFile(machine, `${traits.photosMount}/${STRAY}`, house.random.bytes(8))
  house.fault('source unplugged', machine, hasStray ? 'with a stray file' : '')
  const forMs = house.random.scaled(HOUR, 10 * DAY)
  lasting(house, machine, { kind: 'without its photos', parts: ['photos'], forMs }, () => {
    disk.isPlugged = true
    machine.noteChange()
  })
}

function addLargeFile(house: Household, machine: Machine): void {
  if (!machine.isOwner || !machine.isAwake || !house.conditions.isFree(machine, 'files', 'photos')) return
  // A backup that has already made its estimate cannot know of the file.
  const { process, walkedAtMs } = machine.daemon as Daemon
  if (process.steadyMs() < walkedAtMs + 15 * MINUTE) return
  const offers = house.machines.flatMap((other) => (other === machine ? [] : [other.settings.offerBytes]))
  const length = Math.ceil(1.3 * offers.reduce((sum, bytes) => sum + bytes, 0))
  if (length > MAX_LARGE_BYTES) return
  const path = `${DOCUMENTS}/film`
  saveFile(machine, path, tooLargeContent(length, house.random))
  machine.filmBytes = length
  house.fault('file far too large', machine, `of ${length} bytes`)
  const forMs = house.random.scaled(2 * HOUR, 2 * DAY)
  lasting(house, machine, { kind: 'keeping a film', parts: ['files', 'photos'], forMs }, () =>
    deleteFile(machine, path),
  )
}

export const FILE_FAULTS: Fault[] = [
  { weight: 8, apply: unplugPhotos },
  { weight: 8, apply: (house, machine) => atSomeStep(house, machine, () => unplugPhotos(house, machine)) },
  { weight: 6, apply: addLargeFile },
]
