import type { Config } from '../../config/config.js'
import { localAddresses } from '../network/interfaces.js'
import { type Finding, ok, orElse, problem, warning } from './finding.js'
import { type Endpoint, endpointOf, isLoopback, routeTo, spell, whyNotListen } from './probe.js'

const MDNS: Endpoint = { host: '224.0.0.251', port: 5353 }
const LISTEN_EVERYWHERE = '`kith config set listen /ip4/0.0.0.0/tcp/4747`, and restart the daemon'

/** Can other machines reach this one? */
export async function checkListening({ listen }: Config, daemonRuns: boolean): Promise<Finding[]> {
  const endpoints = listen.flatMap((address) => endpointOf(address) ?? [])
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
  const lan = localAddresses().find(({ kind }) => kind === 'lan')
  const route = await routeTo(MDNS)
  if (route?.kind === 'lan') return ok('multicast', `Multicast leaves by ${route.name} (${route.address}).`)
  if (!lan)
    return warning('no-lan', 'This machine is on no LAN, so mDNS finds no one. Connect it, or set `peers`.')
  const add =
    process.platform === 'darwin'
      ? `route add -net 224.0.0.0/4 -interface ${lan.name}`
      : `ip route add 224.0.0.0/4 dev ${lan.name}`
  const remedy = `so mDNS finds no one on the LAN. As root run \`${add}\` and restart the daemon, or set \`peers\`.`
  return route?.kind === 'vpn'
    ? warning('multicast-in-vpn', `Multicast goes into the VPN ${route.name}, ${remedy}`)
    : warning('no-multicast-route', `This machine has no route for multicast, ${remedy}`)
}
