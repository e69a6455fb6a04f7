import { addressOf, type Endpoint, endpointOf, isLinkLocal6, isLoopback } from '../../base/endpoint.js'
import { MAX_ADDRESSES } from '../circle/records.js'
import { linkZones } from './interfaces.js'

const TCP_ADDRESS = /^(\/(?:ip4|(?:ip6zone\/[^/]+\/)?ip6|dns[46]?)\/[^/]+\/tcp\/\d+)(?:\/p2p\/\w+)?$/

/** The TCP addresses among these, without peer ids or repeats. Loopback comes last: it is seldom the way. */
export function dialable(addresses: Iterable<string>): string[] {
  const plain = new Set([...addresses].flatMap((address) => TCP_ADDRESS.exec(address)?.[1] ?? []))
  const rank = (address: string): number => Number(/^\/ip4\/127\.|^\/ip6\/::1\//.test(address))
  return [...plain].sort((a, b) => rank(a) - rank(b)).slice(0, MAX_ADDRESSES)
}

/** Where to connect for these addresses. A link-local one without a zone may be on any of this machine's links. */
export function endpointsFor(addresses: Iterable<string>): Endpoint[] {
  const endpoints = dialable(addresses)
    .flatMap((address) => endpointOf(address) ?? [])
    .flatMap(({ host, port }) => {
      const zones = isLinkLocal6({ host }) && !host.includes('%') ? linkZones() : []
      return zones.length > 0 ? zones.map((zone) => ({ host: `${host}%${zone}`, port })) : { host, port }
    })
  const distinct = new Map(endpoints.map((endpoint) => [addressOf(endpoint), endpoint]))
  return [...distinct.values()].slice(0, MAX_ADDRESSES)
}

/** Whether an address can mean the same to another machine. */
export function isShareable(address: string): boolean {
  const endpoint = endpointOf(address)
  return endpoint !== undefined && !isLoopback(endpoint) && !endpoint.host.includes('%')
}
