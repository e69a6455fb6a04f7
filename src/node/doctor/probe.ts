import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { type Endpoint, kindOfHost } from '../../base/endpoint.js'
import { type LocalAddress, localAddresses } from '../network/interfaces.js'

/**
 * The address that packets for an endpoint would leave by; undefined with no route. Connecting a UDP socket sends
 * nothing: it only has the kernel choose, with every rule that a VPN has added.
 */
export async function routeTo({ host, port }: Endpoint): Promise<LocalAddress | undefined> {
  const socket = createSocket(kindOfHost(host) === 'ip6' ? 'udp6' : 'udp4')
  try {
    socket.connect(port, host)
    await once(socket, 'connect')
    return localAddresses().find(({ address }) => address === socket.address().address)
  } catch {
    return undefined
  } finally {
    socket.close()
  }
}
