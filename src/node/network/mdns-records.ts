import { peerIdFromString } from '@libp2p/peer-id'
import type { ResponsePacket } from 'multicast-dns'
import { addressOf, endpointOf, isLinkLocal6 } from '../../base/endpoint.js'
import { dialable } from './addresses.js'
import { localAddresses } from './interfaces.js'
import { deviceOf } from './peer-id.js'

// The records are those of libp2p's mDNS specification.
export const MDNS_PORT = 5353
export const SERVICE = '_kith._udp.local'
const PREFIX = 'dnsaddr='
const TTL_SECONDS = 120
/** So many fit in one Ethernet frame. */
export const MAX_ANSWERED_ADDRESSES = 8

type Answer = ResponsePacket['answers'][number]

export const QUESTION = { name: SERVICE, type: 'PTR' } as const

/** What an answer claims. Anyone can send one. */
export interface Sighting {
  readonly device: string
  /** New whenever that daemon starts, moves or wakes. libp2p's mDNS does not pass it on. */
  readonly instance?: string
  readonly addresses: readonly string[]
}

export function isQuestion({ name }: { name: string }): boolean {
  return name === SERVICE
}

export function answersFor(instance: string, peerId: string, addresses: readonly string[]): Answer[] {
  const name = `${instance}.${SERVICE}`
  const texts = addresses
    .slice(0, MAX_ANSWERED_ADDRESSES)
    .map((address) => `${PREFIX}${address}/p2p/${peerId}`)
  return [
    { name: SERVICE, type: 'PTR', ttl: TTL_SECONDS, data: name },
    ...texts.map((data): Answer => ({ name, type: 'TXT', ttl: TTL_SECONDS, data })),
  ]
}

/** Undefined for another service's records, and for nonsense. `sender` is the packet's source address. */
export function readAnswers(records: readonly Answer[], sender: string): Sighting | undefined {
  const [pointer] = records.flatMap((each) => (each.type === 'PTR' && each.name === SERVICE ? each.data : []))
  const claimed = records
    .flatMap((each) => (each.type === 'TXT' ? [each.data].flat().map(String) : []))
    .flatMap((text) => (text.startsWith(PREFIX) ? text.slice(PREFIX.length) : []))
  const first = endpointOf(claimed[0] ?? '')
  if (pointer === undefined || !first) return undefined
  try {
    const device = deviceOf(peerIdFromString(claimed[0].split('/p2p/')[1]))
    const direct = isOnBareLink(sender) ? [addressOf({ host: sender, port: first.port })] : []
    return { device, instance: pointer.split('.')[0], addresses: dialable([...direct, ...claimed]) }
  } catch {
    return undefined
  }
}

/** Where this machine has only a link-local address, it can reach no other kind, whatever the sender has. */
function isOnBareLink(sender: string): boolean {
  const zone = sender.split('%')[1]
  return localAddresses().some(({ name, address }) => name === zone && isLinkLocal6({ host: address }))
}
