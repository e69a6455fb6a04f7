import './polyfill.js'
import type { ComponentLogger, PeerDiscovery, Startable } from '@libp2p/interface'
import { type MulticastDNSComponents, mdns } from '@libp2p/mdns'
import { multiaddr } from '@multiformats/multiaddr'
import { dialable } from './addresses.js'
import { isUdpPortTaken } from './listening.js'
import { MAX_ANSWERED_ADDRESSES, MDNS_PORT, SERVICE, type Sighting } from './mdns-records.js'
import { deviceOf } from './peer-id.js'

export interface Ipv4Parts {
  readonly peerId: string
  readonly instance: string
  readonly intervalMs: number
  readonly logger: ComponentLogger
  readonly addresses: () => readonly string[]
  readonly onFound: (sighting: Sighting) => void
}

/** Starts libp2p's mDNS, and returns what stops it. It fails when the port is taken, which libp2p would not tell. */
export async function startMdnsOverIpv4(parts: Ipv4Parts): Promise<() => void> {
  const { peerId, instance, intervalMs, logger, addresses, onFound } = parts
  if (await isUdpPortTaken(MDNS_PORT, 'udp4')) throw new Error('another program has the port')
  // libp2p's own list hides link-local addresses.
  const getAddresses = (): unknown[] =>
    addresses()
      .slice(0, MAX_ANSWERED_ADDRESSES)
      .map((address) => multiaddr(`${address}/p2p/${peerId}`))
  const components = { logger, addressManager: { getAddresses } } as unknown as MulticastDNSComponents
  const create = mdns({ serviceTag: SERVICE, interval: intervalMs, peerName: instance })
  const running = create(components) as PeerDiscovery & Startable
  running.addEventListener('peer', ({ detail }) =>
    onFound({ device: deviceOf(detail.id), addresses: dialable(detail.multiaddrs.map(String)) }),
  )
  await running.start()
  return () => void running.stop()
}
