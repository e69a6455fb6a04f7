import { KithError } from '../../base/errors.js'
import type { Circle } from '../circle/circle.js'
import { peerIdOf } from './peer-id.js'

/** The member with this name, peer id or member id. */
export function findMember(circle: Circle, name: string): string {
  const known = circle.everyone().filter((id) => circle.deviceOf(id))
  const id = known.find((each) =>
    [circle.nameOf(each), each, peerIdOf(circle.deviceOf(each) as string)].includes(name),
  )
  if (id) return id
  const names = circle
    .others()
    .slice(0, 20)
    .map((each) => circle.nameOf(each))
  throw new KithError(
    'no-such-member',
    `No member is named "${name}". The others are: ${names.join(', ') || 'none yet'}.`,
  )
}
