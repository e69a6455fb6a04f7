import { KithError, messageOf } from '../../base/errors.js'
import type { Calls } from '../../control/api.js'
import type { Circle } from '../circle/circle.js'
import type { Identity } from '../circle/identity.js'
import { readCode, writeCode } from '../circle/invitations.js'
import { dial, ownAddresses } from './dial.js'
import { askEntry } from './entry.js'
import { hangUp } from './host.js'
import type { Network } from './network.js'
import { peerIdOf } from './peer-id.js'

const LINK_PATIENCE_MS = 5000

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

export function membershipCalls(
  identity: Identity,
  network: Network,
): Pick<Calls, 'invite' | 'join' | 'remove'> {
  const { host, circle, invitations, attendance, dialer } = network
  return {
    async invite({ validForMs }) {
      const { secret, expiresMs } = await invitations.create(validForMs)
      const code = writeCode({ device: identity.device.id, secret, addresses: ownAddresses(host) })
      return { code, expires: new Date(expiresMs).toISOString() }
    },

    async join({ code }, { signal }) {
      const { device, secret, addresses } = readCode(code)
      if (device === identity.device.id) {
        throw new KithError(
          'bad-invitation',
          'This machine made that invitation. Run `kith join` on the other one.',
        )
      }
      const connection = await dial(host, addresses, device, signal).catch((error) => {
        signal.throwIfAborted()
        const next = "Check that the inviter's daemon is running and that no firewall closes its port."
        throw new KithError('unreachable', `${messageOf(error)} ${next}`)
      })
      let inviter = ''
      try {
        await askEntry(
          connection,
          { type: 'join', secret, certificate: identity.certificate },
          async (welcome) => {
            inviter = welcome.member
            await circle.admit(inviter, welcome.records)
            return circle.sealedRecords()
          },
        )
      } finally {
        hangUp(connection)
      }
      attendance.hint(inviter, [connection.remoteAddr.toString()])
      await dialer.hurry(LINK_PATIENCE_MS)
      return { inviter: circle.nameOf(inviter), members: circle.others().map((id) => circle.nameOf(id)) }
    },

    async remove({ name }) {
      const id = findMember(circle, name)
      if (id === circle.self) {
        throw new KithError(
          'cannot-remove',
          'A machine cannot remove itself. Run `kith remove` on another member.',
        )
      }
      const removed = circle.nameOf(id)
      await circle.remove(id)
      return { removed }
    },
  }
}
