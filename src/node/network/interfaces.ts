import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os'
import { isLinkLocal6 } from '../../base/endpoint.js'

const VPN_NAME = /^(tun|tap|utun|wg|ppp|ipsec|tailscale|zt|nordlynx|proton)|vpn/i
/** Bridges for containers and virtual machines. */
const GUESTS_NAME = /^(docker\d|br-[\da-f]{12}|virbr|veth[\da-f]{6}|vnet\d|lx[cd]br|podman|cni|vmnet|vboxnet)/
/** Tunnels have no hardware address. */
const NO_MAC = '00:00:00:00:00:00'
const MAX_ZONES = 8
const LIKELIEST_FIRST = ['lan', 'vpn', 'guests', 'loopback'] as const

export interface LocalAddress {
  /** Of its interface. */
  readonly name: string
  readonly address: string
  readonly kind: (typeof LIKELIEST_FIRST)[number]
}

/**
 * This machine's addresses on interfaces that are up, those that a neighbour is likeliest to reach first. Nearly every
 * interface has a link-local IPv6 address, so that is listed only for a LAN that gives no other.
 */
export function localAddresses(): LocalAddress[] {
  const all = Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) => {
    const isBare = addresses.every(({ address }) => isLinkLocal6({ host: address }))
    return addresses
      .map((info) => ({ name, address: info.address, kind: kindOf(name, info) }))
      .filter(({ address, kind }) => !isLinkLocal6({ host: address }) || (isBare && kind === 'lan'))
  })
  const rank = ({ kind, address }: LocalAddress): number =>
    2 * LIKELIEST_FIRST.indexOf(kind) + Number(isLinkLocal6({ host: address }))
  return all.sort((a, b) => rank(a) - rank(b))
}

/** The LAN's interfaces that speak IPv6, as the zone of an address names them. */
export function linkZones(): string[] {
  const zones = Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) => {
    const info = addresses.find(({ address }) => isLinkLocal6({ host: address }))
    if (!info || kindOf(name, info) !== 'lan') return []
    return process.platform === 'win32' ? String(info.scopeid) : name
  })
  return zones.slice(0, MAX_ZONES)
}

function kindOf(name: string, { internal, mac }: NetworkInterfaceInfo): LocalAddress['kind'] {
  if (internal) return 'loopback'
  if (VPN_NAME.test(name) || mac === NO_MAC) return 'vpn'
  return GUESTS_NAME.test(name) ? 'guests' : 'lan'
}
