import type { OwnerKeys } from '../../backup/keys.js'
import { KithError } from '../../base/errors.js'
import { type Changes, createConfig } from '../../config/file.js'
import { Circle, deedsOf, readRecords } from '../circle/circle.js'
import { certifyDevice, type Identity, saveIdentity } from '../circle/identity.js'
import { Membership, presentDevice } from '../circle/membership.js'
import { ownerIdOf } from '../circle/owner.js'
import { seedAttendance } from '../network/attendance.js'
import { markRecovered } from '../owner/recovery.js'
import { holdSchedule } from '../schedule/schedule.js'
import { setUpHome } from './fresh-home.js'

/** What a member has told of the circle, and where it was reached. */
export interface Informant {
  readonly member: string
  readonly records: readonly Uint8Array[]
  readonly address: string
}

/** What the circle calls the machine that has this key. */
export function nameIn(records: readonly Uint8Array[], owner: OwnerKeys): string {
  const id = ownerIdOf(owner.signingSeed)
  const membership = new Membership(id)
  membership.learn(readRecords(records))
  return membership.members.get(id)?.profile?.name ?? id.slice(0, 8)
}

/** Sets a state folder up as the lost machine. The caller then gives the circle the new device's certificate. */
export async function setUpRecovered(
  home: string,
  { owner, deviceSeed, initial }: { owner: OwnerKeys; deviceSeed: Uint8Array; initial: Changes },
  informant: Informant,
): Promise<{ identity: Identity; name: string; site: string }> {
  const id = ownerIdOf(owner.signingSeed)
  const membership = new Membership(id)
  membership.learn(readRecords(informant.records))
  const before = membership.members.get(id)
  const lostDevice = presentDevice(before)
  if (!lostDevice)
    throw new KithError('refused', 'That machine has no record of this key. Try another member.')
  // The time puts this device after one that the member has not heard of.
  const generation = Math.max(lostDevice.generation + 1, Math.floor(Date.now() / 1000))
  const identity = certifyDevice(owner, deviceSeed, { generation, keeps: deedsOf(id, membership.records) })
  const { name: lostName, site: lostSite } = before?.profile ?? {}
  let [name, site] = ['', '']
  // The old device is shut out only when the new one is safely on disk.
  await setUpHome(home, async () => {
    ;({ name, site } = await createConfig(home, { ...initial, name: lostName, site: lostSite }))
    await new Circle(home, identity).learn([identity.certificate, ...informant.records])
    await seedAttendance(home, informant.member, informant.address)
    await Promise.all([holdSchedule(home), markRecovered(home)])
    await saveIdentity(home, identity)
  })
  return { identity, name, site }
}
