import { type Endpoint, isLoopback, spell } from '../../base/endpoint.js'
import { listed } from '../../base/text.js'
import { formatDuration } from '../../base/units.js'
import type { MachineStatus } from '../../control/api.js'
import { endpointsFor } from '../network/addresses.js'
import { localAddresses } from '../network/interfaces.js'
import { describe, type Inquiry, resolvingAdvice } from './addresses.js'
import { type Finding, ok, orElse, problem, warning } from './finding.js'
import type { Knock, Outcome } from './knock.js'
import { routeTo } from './probe.js'

const MEMBERS_AT_ONCE = 32
const MAX_SKEW_MS = 120_000
const MAX_OTHERS_TOLD = 4
/** A member's addresses can fail in several ways at once. The first of these says most. */
const MOST_TELLING_FIRST: readonly Outcome[] = ['unresolved', 'closed', 'kith', 'mute', 'silent', 'no-route']
const OTHER_SITE = 'If it is at another site, forward a port to either machine and set `announce` there.'

/** Its state and clock are known only when the daemon runs. */
export type Member = Pick<MachineStatus, 'name' | 'peerId' | 'addresses'> & Partial<MachineStatus>

/** Tries the addresses that members have given, and no others. `ownPorts` are those that this machine listens on. */
export async function checkMembers(
  members: readonly Member[],
  ownPorts: readonly number[],
  inquiry: Inquiry,
): Promise<Finding[]> {
  const own = localAddresses().map(({ address }) => address)
  const isSelf = ({ host, port }: Endpoint): boolean => own.includes(host) && ownPorts.includes(port)
  const findings: Finding[] = []
  for (let start = 0; start < members.length; start += MEMBERS_AT_ONCE) {
    const batch = members.slice(start, start + MEMBERS_AT_ONCE).map(async (member) => {
      const endpoints = endpointsFor(member.addresses)
      const outward = endpoints.filter((endpoint) => !isLoopback(endpoint))
      // A member's loopback address, like the docker0 address that every machine has, may lead back here.
      const tried = (outward.length > 0 ? outward : endpoints).filter((endpoint) => !isSelf(endpoint))
      const knocks = await Promise.all(tried.map((endpoint) => inquiry.knocker.knock(endpoint)))
      return explain(member, knocks, outward.find(isSelf), inquiry)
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

function list(knocks: readonly Knock[]): string {
  return knocks.map(({ endpoint }) => spell(endpoint)).join(', ')
}

/** `shared` is an address of the member that this machine has too. */
async function explain(
  member: Member,
  knocks: readonly Knock[],
  shared: Endpoint | undefined,
  inquiry: Inquiry,
): Promise<Finding> {
  const { name, peerId, state, seenBy } = member
  const reached = knocks.filter((knock) => knock.peerId === peerId)
  if (reached.length > 0) {
    if (state === undefined || state === 'online')
      return ok('reached', `${name} answers at ${list(reached)}.`)
    return problem(
      'no-link',
      `${name} answers at ${list(reached)}, yet it is ${state}. If that lasts a minute, it refuses this machine or its daemon is stuck. Run \`kith doctor\` on ${name}.`,
    )
  }
  const told = (some: readonly Knock[]): string =>
    some
      .slice(0, MAX_OTHERS_TOLD)
      .map((knock) => describe(knock, inquiry))
      .join('; ')
  const why = knocks.length > 0 ? ` (${told(knocks)})` : ''
  if (state === 'online') {
    return warning(
      'one-way',
      `${name} is online, but cannot be dialled from here${why}. That does while it can dial this machine. For both ways, open its TCP port in its firewall or forward it on its router.`,
    )
  }
  if (seenBy) {
    return problem(
      'cut-off',
      `${name} is online for ${listed(seenBy)}, but neither it nor this machine can dial the other${why}. Open the TCP port in the firewall of either, or turn off client isolation on the Wi-Fi. ${OTHER_SITE}`,
    )
  }
  const outcome = MOST_TELLING_FIRST.find((each) => knocks.some((knock) => knock.outcome === each))
  if (!outcome && shared) {
    return problem(
      'wrong-machine',
      `${name} was last at ${spell(shared)}, which is now this machine's own address. Add its present one to \`peers\`. ${OTHER_SITE}`,
    )
  }
  const finding = await explainFailure(
    name,
    knocks.filter((knock) => knock.outcome === outcome),
    inquiry,
  )
  const others = knocks.filter((knock) => knock.outcome !== outcome)
  return others.length > 0 ? { ...finding, message: `${finding.message} Also, ${told(others)}.` } : finding
}

/** All the knocks had one outcome. */
async function explainFailure(name: string, knocks: readonly Knock[], inquiry: Inquiry): Promise<Finding> {
  const first = knocks.at(0)
  const where = list(knocks)
  switch (first?.outcome) {
    case undefined:
      return problem(
        'no-address',
        `No address of ${name} is known that leads off this machine. It may listen on loopback only: run \`kith doctor\` there.`,
      )
    case 'unresolved':
      return problem(
        'name-unresolved',
        `${name} is looked for at ${where}, and that name does not resolve. ${resolvingAdvice(first)}`,
      )
    case 'closed': {
      const cause = knocks.every(({ endpoint }) => isLoopback(endpoint))
        ? 'It listens on loopback only, and is not running on this machine'
        : 'Its daemon is not running, or a firewall rejects that TCP port'
      return problem(
        'port-closed',
        `The port of ${name} is closed (${where}). ${cause}. Run \`kith doctor\` there.`,
      )
    }
    case 'kith':
      return problem(
        'wrong-machine',
        `${name} is not where it was: ${describe(first, inquiry)}. Start it, and add its present address to \`peers\`. If that port is forwarded, point the forward at ${name}.`,
      )
    case 'mute':
      return problem(
        'no-link',
        `Something answers at ${where}, but not as kith does. The daemon of ${name} may be stuck, or another program has that port. Run \`kith doctor\` on ${name}.`,
      )
    case 'no-route':
      return problem(
        'no-route',
        `There is no route to ${name} (${where}). Join its network, or set \`peers\`. ${OTHER_SITE}`,
      )
    case 'silent':
      return explainSilence(name, knocks)
  }
}

async function explainSilence(name: string, knocks: readonly Knock[]): Promise<Finding> {
  const routes = await Promise.all(knocks.map(({ endpoint }) => routeTo(endpoint)))
  if (routes.every((route) => route?.kind === 'vpn')) {
    return problem(
      'vpn-in-the-way',
      `Packets for ${name} (${list(knocks)}) go into the VPN ${routes[0]?.name}, and get no answer. Allow LAN access in the VPN's settings, or turn it off.`,
    )
  }
  return warning(
    'no-answer',
    `${name} does not answer at ${list(knocks)}. It is off or asleep, has another address now, or a firewall drops that TCP port. ${OTHER_SITE}`,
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
