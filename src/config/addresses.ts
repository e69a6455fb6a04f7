import { domainToASCII } from 'node:url'
import { multiaddr } from '@multiformats/multiaddr'
import {
  addressOf,
  type Endpoint,
  endpointOf,
  isLinkLocal6,
  isWildcard,
  kindOfHost,
} from '../base/endpoint.js'
import { expected } from './values.js'

const DEFAULT_PORT = 4747
/** An invitation has room for eight addresses, and half of it is kept for the LAN's. */
export const MAX_ANNOUNCED = 4
/** On one command line. */
export const MAX_GIVEN_PEERS = 32

const EXAMPLES = 'nas.local, 192.168.1.20, host:4748 or [fd00::1]:4747'
const HOST_NAME = /^(?=.{1,253}$)(\w([\w-]{0,61}\w)?\.)*\w([\w-]{0,61}\w)?\.?$/

/** Where another machine is. Like the two below, it takes what people type, and gives a multiaddr. */
export function peerAddress(text: string): string {
  const word = text.trim()
  if (word.startsWith('/')) return wholeMultiaddr(word)
  return addressOf(reachable(typedEndpoint(word)))
}

/** Where others can reach this machine. */
export function announcedAddress(text: string): string {
  const endpoint = reachable(endpointOf(peerAddress(text)) as Endpoint)
  if (endpoint.host.includes('%'))
    expected('an address without a zone, which means nothing to other machines')
  return addressOf(endpoint)
}

/** A port alone stands for that port on every address. */
export function listenAddress(text: string): string {
  const word = text.trim()
  if (word.startsWith('/')) return wholeMultiaddr(word)
  const endpoint = typedEndpoint(word.replace(/^(\*?:)?(?=\d+$)/, '0.0.0.0:'))
  if (isLinkLocal6(endpoint) && !endpoint.host.includes('%'))
    expected('a link-local address with its interface, such as [fe80::1%eth0]:4747')
  return addressOf(endpoint)
}

function wholeMultiaddr(word: string): string {
  if (!endpointOf(word)) expected(`an address such as /ip4/192.168.1.20/tcp/4747, ${EXAMPLES}`)
  return multiaddr(word).toString()
}

function reachable(endpoint: Endpoint): Endpoint {
  if (isWildcard(endpoint)) expected(`the address of one machine, such as ${EXAMPLES}`)
  return endpoint.port === 0 ? expected('an address with a port from 1 to 65535') : endpoint
}

function typedEndpoint(word: string): Endpoint {
  // Without brackets, all that has two colons is an IPv6 address with no port.
  const [, typed = word, port = DEFAULT_PORT] =
    /^\[(.*:.*)\](?::(\d+))?$/.exec(word) ?? /^([^:]*):(\d+)$/.exec(word) ?? []
  if (Number(port) > 65535) expected('an address with a port from 1 to 65535')
  const host = kindOfHost(typed) === 'dns' ? hostName(typed) : ipAddress(typed)
  return { host: host ?? expected(`an address such as ${EXAMPLES}`), port: Number(port) }
}

function hostName(typed: string): string | undefined {
  // What would end the host in a URL is cut off there without a word, and numbers such as 0x7f.1 become an address.
  const name = /[/\\?#%]/.test(typed) ? '' : domainToASCII(typed)
  return HOST_NAME.test(name) && kindOfHost(name) === 'dns' ? name : undefined
}

function ipAddress(typed: string): string | undefined {
  if (!/^[\da-f:.]+(%[\w.-]{1,32})?$/i.test(typed)) return undefined
  const [bare, zone] = typed.split('%')
  // A URL's parser is strict about IPv6, and gives the one spelling by which addresses are compared.
  const url = `http://[${bare}]`
  if (kindOfHost(bare) === 'ip4') return endpointOf(`/ip4/${bare}/tcp/1`)?.host
  return URL.canParse(url) ? new URL(url).hostname.slice(1, -1) + (zone ? `%${zone}` : '') : undefined
}
