import { codeOf, KithError } from '../../base/errors.js'
import { loadConfig } from '../../config/file.js'
import { callDaemon } from '../../control/client.js'
import { Circle } from '../circle/circle.js'
import { loadIdentity } from '../circle/identity.js'
import { checkHome, checkPaths, checkStore } from './disk.js'
import { type Finding, ok, problem, warning } from './finding.js'
import { checkClocks, checkMembers, type Member } from './members.js'
import { checkListening, checkMulticast } from './network.js'
import { endpointOf } from './probe.js'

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
  const stored = await attempt(membersOnDisk(home))

  findings.push(...(await checkHome(home)))
  if (config) {
    findings.push(
      ...(await checkStore(config, status?.store.used)),
      ...(await checkPaths(config)),
      ...(await checkListening(config, daemonRuns)),
      await checkMulticast(config),
    )
  }
  const members = status?.neighbours ?? stored
  if (members) {
    const ownPorts = (status?.addresses ?? config?.listen ?? []).flatMap((own) => endpointOf(own)?.port ?? [])
    findings.push(...(await checkMembers(members, ownPorts, signal)), ...checkClocks(members))
  }
  return findings
}

async function membersOnDisk(home: string): Promise<Member[]> {
  const circle = new Circle(home, await loadIdentity(home))
  await circle.load()
  return circle.others().map((id) => ({ name: circle.nameOf(id), addresses: circle.addressesOf(id) }))
}
