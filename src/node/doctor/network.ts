import { type Endpoint, isLoopback, kindOfHost, spell } from '../../base/endpoint.js'
import type { Config } from '../../config/config.js'
import { linkZones, localAddresses } from '../network/interfaces.js'
import { isUdpPortTaken, socketsFor, whyNotListen } from '../network/listening.js'
import { MDNS_PORT } from '../network/mdns-records.js'
import { type Finding, ok, orElse, problem, warning } from './finding.js'
import { routeTo } from './probe.js'

const MDNS: Endpoint = { host: '224.0.0.251', port: MDNS_PORT }
const LISTEN_EVERYWHERE = '`kith config set listen 4747`, and restart the daemon'

/** Can other machines reach this one? */
export async function checkListening({ listen }: Config, daemonRuns: boolean): Promise<Finding[]> {
  const endpoints = await socketsFor(listen)
  const refusals = await Promise.all(endpoints.map((endpoint) => checkEndpoint(endpoint, daemonRuns)))
  const hidden =
    endpoints.every(isLoopback) &&
    warning(
      'loopback-only',
      `kith listens on loopback only, so no other machine can reach it. Run ${LISTEN_EVERYWHERE}.`,
    )
  return orElse(
    [...refusals, hidden],
    ok('listening', `kith is set to listen on ${endpoints.map(spell).join(', ')}.`),
  )
}

async function checkEndpoint(endpoint: Endpoint, daemonRuns: boolean): Promise<Finding | undefined> {
  const code = await whyNotListen(endpoint)
  if (code === undefined || (code === 'EADDRINUSE' && daemonRuns)) return undefined
  if (code === 'EADDRINUSE') {
    return problem(
      'port-in-use',
      `Another program listens on ${spell(endpoint)}. Stop it, or choose another port with \`kith config set listen\`.`,
    )
  }
  const cause = code === 'EADDRNOTAVAIL' ? 'this machine does not have that address' : code
  return problem(
    'cannot-listen',
    `kith cannot listen on ${spell(endpoint)}: ${cause}. Run ${LISTEN_EVERYWHERE}.`,
  )
}

/** Would an mDNS question reach the LAN? None is sent. */
export async function checkMulticast({ mdns }: Config): Promise<Finding> {
  if (!mdns)
    return ok('mdns-off', 'mDNS is off: neighbours are found by `peers` and by their last addresses.')
  const lans = localAddresses().filter(({ kind }) => kind === 'lan')
  const lan = lans.find(({ address }) => kindOfHost(address) === 'ip4')
  const zones = linkZones()
  if (await isUdpPortTaken(MDNS.port, !lan && zones.length > 0 ? 'udp6' : 'udp4')) {
    const show = process.platform === 'linux' ? 'ss -ulpn sport = :5353' : 'lsof -i UDP:5353'
    return warning(
      'mdns-port-taken',
      `Another program keeps UDP port 5353 to itself, so mDNS cannot use it. As root, \`${show}\` names it. Stop it or have it share the port, or set \`peers\`. With Avahi, set disallow-other-stacks=no.`,
    )
  }
  if (!lan && zones.length > 0) return ok('multicast', `Multicast leaves by ${zones.join(', ')}, over IPv6.`)
  const route = await routeTo(MDNS)
  if (route?.kind === 'lan') return ok('multicast', `Multicast leaves by ${route.name} (${route.address}).`)
  if (!lan)
    return warning('no-lan', 'This machine is on no LAN, so mDNS finds no one. Connect it, or set `peers`.')
  const add =
    process.platform === 'darwin'
      ? `route add -net 224.0.0.0/4 -interface ${lan.name}`
      : `ip route add 224.0.0.0/4 dev ${lan.name}`
  const loss = zones.length > 0 ? 'only those on the LAN that have IPv6' : 'no one on the LAN'
  const remedy = `so mDNS finds ${loss}. As root run \`${add}\` and restart the daemon, or set \`peers\`.`
  return route?.kind === 'vpn'
    ? warning('multicast-in-vpn', `Multicast goes into the VPN ${route.name}, ${remedy}`)
    : warning('no-multicast-route', `This machine has no route for multicast, ${remedy}`)
}
