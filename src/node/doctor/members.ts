import { formatDuration } from '../../base/units.js'
import type { MachineStatus } from '../../control/api.js'
import { localAddresses } from '../network/interfaces.js'
import { type Finding, ok, orElse, problem, warning } from './finding.js'
import { type Endpoint, endpointOf, isLoopback, type Knock, knock, routeTo, spell } from './probe.js'

const MEMBERS_AT_ONCE = 32
const MAX_SKEW_MS = 120_000

/** Its state and clock are known only when the daemon runs. */
export type Member = Pick<MachineStatus, 'name' | 'addresses'> & Partial<MachineStatus>

/** Tries the addresses that members have given, and no others. `ownPorts` are those that this machine listens on. */
export async function checkMembers(
  members: readonly Member[],
  ownPorts: readonly number[],
  signal: AbortSignal,
): Promise<Finding[]> {
  const own = localAddresses().map(({ address }) => address)
  const isSelf = ({ host, port }: Endpoint): boolean => own.includes(host) && ownPorts.includes(port)
  const findings: Finding[] = []
  for (let start = 0; start < members.length; start += MEMBERS_AT_ONCE) {
    const batch = members.slice(start, start + MEMBERS_AT_ONCE).map(async (member) => {
      const endpoints = member.addresses.flatMap((address) => endpointOf(address) ?? [])
      const outward = endpoints.filter((endpoint) => !isLoopback(endpoint))
      // A member's loopback address, like the docker0 address that every machine has, may lead back here.
      const tried = (outward.length > 0 ? outward : endpoints).filter((endpoint) => !isSelf(endpoint))
      const knocks = await Promise.all(tried.map((endpoint) => knock(endpoint, signal)))
      return explain(member, tried, knocks)
    })
    findings.push(...(await Promise.all(batch)))
  }
  return orElse(
    findings,
    warning(
      'alone',
      'This machine has no neighbours. Run `kith invite` here, and `kith join CODE` on another.',
    ),
  )
}

async function explain({ name, state }: Member, tried: Endpoint[], knocks: Knock[]): Promise<Finding> {
  const where = (answer: Knock): Endpoint[] => tried.filter((_, index) => knocks[index] === answer)
  const list = (endpoints: Endpoint[]): string => [...new Set(endpoints.map(spell))].join(', ')
  const [open, closed, silent] = [where('open'), where('closed'), where('silent')]
  if (open.length > 0) {
    if (state === undefined || state === 'online') return ok('reached', `${name} answers at ${list(open)}.`)
    return problem(
      'no-link',
      `Something answers at ${list(open)}, yet ${name} is ${state}. Its daemon may be stuck, or another machine has its address. Run \`kith doctor\` on ${name}.`,
    )
  }
  if (state === 'online') {
    return warning(
      'one-way',
      `${name} is online, but cannot be dialled from here${tried.length > 0 ? ` (${list(tried)})` : ''}. Open its TCP port in its firewall, and run \`kith doctor\` there.`,
    )
  }
  if (closed.length > 0) {
    const cause = closed.every(isLoopback)
      ? 'It listens on loopback only, and is not running on this machine'
      : 'Its daemon is not running, or a firewall rejects that TCP port'
    return problem(
      'port-closed',
      `The port of ${name} is closed (${list(closed)}). ${cause}. Run \`kith doctor\` there.`,
    )
  }
  if (tried.length === 0) {
    return problem(
      'no-address',
      `No address of ${name} is known that leads off this machine. It may listen on loopback only: run \`kith doctor\` there.`,
    )
  }
  if (silent.length === 0) {
    return problem(
      'no-route',
      `There is no route to ${name} (${list(tried)}). Join its network, or set \`peers\`.`,
    )
  }
  const routes = await Promise.all(silent.map(routeTo))
  if (routes.every((route) => route?.kind === 'vpn')) {
    return problem(
      'vpn-in-the-way',
      `Packets for ${name} (${list(silent)}) go into the VPN ${routes[0]?.name}, and get no answer. Allow LAN access in the VPN's settings, or turn it off.`,
    )
  }
  return warning(
    'no-answer',
    `${name} does not answer at ${list(silent)}. It is off or asleep, has another address now, or a firewall drops that TCP port.`,
  )
}

export function checkClocks(members: readonly Member[]): Finding[] {
  const skews = members.flatMap(({ name, clockSkewMs }) =>
    clockSkewMs === undefined ? [] : { name, skewMs: clockSkewMs },
  )
  if (skews.length === 0) return []
  const wrong = skews.filter(({ skewMs }) => Math.abs(skewMs) > MAX_SKEW_MS)
  const allOneWay = Math.abs(wrong.reduce((sum, { skewMs }) => sum + Math.sign(skewMs), 0)) === skews.length
  const remedy = allOneWay && skews.length > 1 ? 'here, since all neighbours differ that way' : 'on both'
  return orElse(
    wrong.map(({ name, skewMs }) =>
      warning(
        'clock-skew',
        `The clock of ${name} is ${formatDuration(Math.abs(skewMs))} ${skewMs > 0 ? 'ahead of' : 'behind'} this one. Turn on network time ${remedy}.`,
      ),
    ),
    ok('clocks', `The neighbours' clocks are within ${formatDuration(MAX_SKEW_MS)} of this one.`),
  )
}
