import { multiaddr } from '@multiformats/multiaddr'

/** Where a TCP socket listens or connects. The host is a name or an IP address, with `%zone` if it has one. */
export interface Endpoint {
  readonly host: string
  readonly port: number
}

const TCP_PROTOCOLS = /^(ip4|(ip6zone )?ip6|dns[46]?) tcp( p2p)?$/

/** Undefined for what is not the multiaddr of a TCP port. */
export function endpointOf(address: string): Endpoint | undefined {
  try {
    const parts = multiaddr(address).getComponents()
    if (!TCP_PROTOCOLS.test(parts.map(({ name }) => name).join(' '))) return undefined
    const zone = parts[0].name === 'ip6zone' ? `%${parts.shift()?.value}` : ''
    return { host: parts[0].value + zone, port: Number(parts[1].value) }
  } catch {
    return undefined
  }
}

/** The multiaddr of an endpoint. */
export function addressOf({ host, port }: Endpoint): string {
  const [bare, zone] = host.split('%')
  return `${zone ? `/ip6zone/${zone}` : ''}/${kindOfHost(bare)}/${bare}/tcp/${port}`
}

/** As people write it. */
export function spell({ host, port }: Endpoint): string {
  return `${kindOfHost(host) === 'ip6' ? `[${host}]` : host}:${port}`
}

export function kindOfHost(host: string): 'ip4' | 'ip6' | 'dns' {
  if (host.includes(':')) return 'ip6'
  return /^[\d.]+$/.test(host) ? 'ip4' : 'dns'
}

export function isLoopback({ host }: Pick<Endpoint, 'host'>): boolean {
  return /^127\.[\d.]+$/.test(host) || host === '::1' || host === 'localhost'
}

export function isWildcard({ host }: Pick<Endpoint, 'host'>): boolean {
  return host === '0.0.0.0' || host === '::'
}

/** Such an IPv6 address means something only together with a zone, which names an interface of whoever dials it. */
export function isLinkLocal6({ host }: Pick<Endpoint, 'host'>): boolean {
  return /^fe[89ab][\da-f]:/i.test(host)
}
