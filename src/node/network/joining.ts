import { KithError, messageOf } from '../../base/errors.js'
import type { Config } from '../../config/config.js'
import type { Calls } from '../../control/api.js'
import type { Identity } from '../circle/identity.js'
import { readCode, writeCode } from '../circle/invitations.js'
import type { Attendance } from './attendance.js'
import { dial, dialledAddress } from './dial.js'
import { askEntry } from './entry.js'
import { hangUp } from './host.js'
import type { Network } from './network.js'

const LINK_PATIENCE_MS = 5000
const NOT_REACHED =
  "Check that the inviter's daemon is running and that no firewall closes its port. If it is at another site, forward a port to it on its router, and give that address with --peer."

export function joiningCalls(
  identity: Identity,
  network: Network,
  attendance: Attendance,
  config: () => Config,
): Pick<Calls, 'invite' | 'join'> {
  const { host, circle, invitations } = network
  return {
    async invite({ validForMs }) {
      const { secret, expiresMs } = await invitations.create(validForMs)
      const code = writeCode({ device: identity.device.id, secret, addresses: network.addresses() })
      return { code, expires: new Date(expiresMs).toISOString() }
    },

    async join({ code, peers = [] }, { signal }) {
      const { device, secret, addresses } = readCode(code)
      if (device === identity.device.id) {
        throw new KithError(
          'bad-invitation',
          'This machine made that invitation. Run `kith join` on the other one.',
        )
      }
      const candidates = [...peers, ...addresses, ...config().peers]
      const connection = await dial(host, candidates, device, signal).catch((error) => {
        signal.throwIfAborted()
        throw new KithError('unreachable', `${messageOf(error)} ${NOT_REACHED}`)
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
      attendance.hint(inviter, [dialledAddress(connection)])
      await network.dialer?.hurry(LINK_PATIENCE_MS)
      return { inviter: circle.nameOf(inviter), members: circle.others().map((id) => circle.nameOf(id)) }
    },
  }
}
