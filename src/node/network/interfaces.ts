import { networkInterfaces } from 'node:os'

const VPN_NAME = /^(tun|tap|utun|wg|ppp|ipsec|tailscale|zt|nordlynx|proton)|vpn/i
/** Bridges for containers and virtual machines. */
const GUESTS_NAME = /^(docker\d|br-[\da-f]{12}|virbr|lx[cd]br|podman|cni|vmnet|vboxnet)/
/** Tunnels have no hardware address. */
const NO_MAC = '00:00:00:00:00:00'
const LIKELIEST_FIRST = ['lan', 'vpn', 'guests', 'loopback'] as const

export interface LocalAddress {
  /** Of its interface. */
  readonly name: string
  readonly address: string
  readonly kind: (typeof LIKELIEST_FIRST)[number]
}

/** This machine's addresses on interfaces that are up, those that a neighbour is likeliest to reach first. */
export function localAddresses(): LocalAddress[] {
  const all = Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses
      .filter(({ address }) => !address.startsWith('fe80:'))
      .map(({ address, internal, mac }): LocalAddress => {
        if (internal) return { name, address, kind: 'loopback' }
        if (VPN_NAME.test(name) || mac === NO_MAC) return { name, address, kind: 'vpn' }
        return { name, address, kind: GUESTS_NAME.test(name) ? 'guests' : 'lan' }
      }),
  )
  return LIKELIEST_FIRST.flatMap((kind) => all.filter((local) => local.kind === kind))
}
