import { setMaxListeners } from 'node:events'
import { endpointOf } from '../../base/endpoint.js'
import { codeOf, KithError } from '../../base/errors.js'
import type { Config } from '../../config/config.js'
import { loadConfig } from '../../config/file.js'
import type { Status } from '../../control/api.js'
import { callDaemon } from '../../control/client.js'
import { Circle } from '../circle/circle.js'
import { loadIdentity } from '../circle/identity.js'
import { storedHints } from '../network/attendance.js'
import { peerIdOf } from '../network/peer-id.js'
import { checkAnnounced, checkPeers, type Inquiry } from './addresses.js'
import { checkHome, checkPaths, checkStore } from './disk.js'
import { type Finding, ok, problem, warning } from './finding.js'
import { Knocker } from './knock.js'
import { checkClocks, checkMembers, type Member } from './members.js'
import { checkListening, checkMulticast } from './network.js'

/** Looks at a machine, with its daemon or without, and changes nothing. */
export async function examine(home: string, signal: AbortSignal): Promise<Finding[]> {
  const findings: Finding[] = []
  /** A step that fails is a finding, and the rest go on without its result. */
  const attempt = <T>(step: Promise<T>): Promise<T | undefined> =>
    step.catch((error) => {
      if (!(error instanceof KithError) || codeOf(error) === 'not-set-up') throw error
      findings.push(problem(error.code, error.message))
      return undefined
    })

  const config = await attempt(loadConfig(home))
  if (config) findings.push(ok('config', 'The configuration is valid.'))
  const status = await attempt(callDaemon(home, 'status', {}, { signal }))
  const daemonRuns = !findings.some(({ code }) => code === 'no-daemon')
  if (status) findings.push(ok('daemon', 'The daemon runs.'))
  findings.push(...(status?.problems ?? []).map(({ code, message }) => warning(code, message)))
  const stored = await attempt(circleOnDisk(home))

  findings.push(...(await checkHome(home)))
  if (config) {
    findings.push(
      ...(await checkStore(config, status?.store.used)),
      ...(await checkPaths(config)),
      ...((await attempt(checkListening(config, daemonRuns))) ?? []),
      await checkMulticast(config),
    )
  }
  const circle = status ? { ownPeerId: status.peerId, members: status.neighbours } : stored
  if (circle) findings.push(...(await checkReach(circle, stored?.members ?? [], config, status, signal)))
  return findings
}

interface KnownCircle {
  readonly ownPeerId: string
  readonly members: readonly Member[]
}

/** `everyone` also has the members of a large circle that are no neighbours. */
async function checkReach(
  { ownPeerId, members }: KnownCircle,
  everyone: readonly Member[],
  config: Config | undefined,
  status: Status | undefined,
  signal: AbortSignal,
): Promise<Finding[]> {
  // Every knock listens to it.
  setMaxListeners(0, signal)
  const inquiry: Inquiry = {
    knocker: new Knocker(signal),
    ownPeerId,
    nameOf: (peerId) => [...members, ...everyone].find((member) => member.peerId === peerId)?.name,
  }
  const bound = (status?.addresses ?? []).filter((own) => !config?.announce.includes(own.split('/p2p/')[0]))
  const ownPorts = [...bound, ...(config?.listen ?? [])].flatMap((own) => endpointOf(own)?.port || [])
  try {
    const findings = await Promise.all([
      // With no daemon, nothing could answer there.
      config && status ? checkAnnounced(config, status.reachedAt ?? [], ownPorts[0], inquiry) : [],
      config ? checkPeers(config, inquiry) : [],
      checkMembers(members, ownPorts, inquiry),
    ])
    return [...findings.flat(), ...checkClocks(members)]
  } finally {
    await inquiry.knocker.close()
  }
}

async function circleOnDisk(home: string): Promise<KnownCircle> {
  const identity = await loadIdentity(home)
  const circle = new Circle(home, identity)
  const [hints] = await Promise.all([storedHints(home), circle.load()])
  const members = circle.others().map((id) => ({
    name: circle.nameOf(id),
    peerId: peerIdOf(circle.deviceOf(id) as string),
    addresses: [...(hints.get(id) ?? []), ...circle.addressesOf(id)],
  }))
  return { ownPeerId: peerIdOf(identity.device.id), members }
}
