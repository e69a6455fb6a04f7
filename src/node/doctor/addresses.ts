import { addressOf, endpointOf, spell } from '../../base/endpoint.js'
import type { Config } from '../../config/config.js'
import { endpointsFor } from '../network/addresses.js'
import { type Finding, ok, problem, warning } from './finding.js'
import type { Knock, Knocker, Outcome } from './knock.js'

const PEERS_AT_ONCE = 8

/** What the checks of addresses work with. */
export interface Inquiry {
  readonly knocker: Knocker
  readonly ownPeerId: string
  /** Undefined for a machine that is no member. */
  nameOf(peerId: string): string | undefined
}

const FAILURES: Readonly<Record<Exclude<Outcome, 'kith'>, string>> = {
  unresolved: 'the name does not resolve',
  closed: 'the port is closed',
  silent: 'nothing answers',
  'no-route': 'no route leads there',
  mute: 'the port is open, but no kith answers',
}

/** Such as "at nas.local:4747 the port is closed". */
export function describe({ endpoint, outcome, peerId = '' }: Knock, { ownPeerId, nameOf }: Inquiry): string {
  const who = peerId === ownPeerId ? 'this machine itself' : (nameOf(peerId) ?? 'a kith of another circle')
  return `at ${spell(endpoint)} ${outcome === 'kith' ? `${who} answers` : FAILURES[outcome]}`
}

export function resolvingAdvice({ endpoint: { host } }: Knock): string {
  const local = /\.local\.?$/.test(host) ? ' A name in .local needs Avahi or Bonjour on both machines.' : ''
  return `Check its spelling and this machine's DNS, or use the IP address.${local}`
}

/** Does each of the `peers` lead to a member? One that is down does no harm, so none of this is a problem. */
export async function checkPeers({ peers }: Config, inquiry: Inquiry): Promise<Finding[]> {
  const findings: Finding[] = []
  for (let start = 0; start < peers.length; start += PEERS_AT_ONCE) {
    const batch = peers.slice(start, start + PEERS_AT_ONCE).map(async (address) => {
      const knocks = await Promise.all(endpointsFor([address]).map((each) => inquiry.knocker.knock(each)))
      return explainPeer(knocks.find(({ outcome }) => outcome === 'kith') ?? knocks[0], inquiry)
    })
    findings.push(...(await Promise.all(batch)))
  }
  return findings
}

function explainPeer(knock: Knock, inquiry: Inquiry): Finding {
  const head = `Of \`peers\`, ${describe(knock, inquiry)}.`
  const { outcome, peerId = '' } = knock
  if (outcome === 'unresolved') return warning('peer-unresolved', `${head} ${resolvingAdvice(knock)}`)
  if (outcome !== 'kith') {
    const advice =
      "Check the address and port, that the daemon there runs, and its firewall or its router's forward."
    return warning('peer-unreachable', `${head} ${advice}`)
  }
  // One list may be copied to every machine.
  if (peerId === inquiry.ownPeerId || inquiry.nameOf(peerId)) return ok('peer-reached', head)
  return warning(
    'peer-stranger',
    `${head} Correct the address, or run \`kith invite\` there and \`kith join\` here.`,
  )
}

/** Does each announced address lead here? `reachedAt` are those that neighbours have come in by. */
export function checkAnnounced(
  { announce }: Config,
  reachedAt: readonly string[],
  ownPort: number | undefined,
  inquiry: Inquiry,
): Promise<Finding[]> {
  const forward = `Have the router forward that port to TCP port ${ownPort} of this machine, or correct \`announce\`.`
  const checks = announce
    .flatMap((address) => endpointOf(address) ?? [])
    .map(async (endpoint) => {
      if (reachedAt.includes(addressOf(endpoint)))
        return ok('announced', `A neighbour has reached this machine at ${spell(endpoint)}.`)
      const knock = await inquiry.knocker.knock(endpoint)
      const head = `Of \`announce\`, ${describe(knock, inquiry)}.`
      if (knock.peerId === inquiry.ownPeerId) return ok('announced', head)
      if (knock.outcome === 'kith') return problem('announce-wrong-machine', `${head} ${forward}`)
      if (knock.outcome === 'unresolved')
        return problem('announce-unresolved', `${head} ${resolvingAdvice(knock)}`)
      return warning(
        'announce-unreachable',
        `${head} ${forward} Some routers forward only from outside: \`kith doctor\` at the other site tells for sure.`,
      )
    })
  return Promise.all(checks)
}
