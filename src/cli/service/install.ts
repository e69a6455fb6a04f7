import { chmod, mkdir, readFile, realpath, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { KithError } from '../../base/errors.js'
import { KITH_SCRIPT } from '../../base/package-file.js'
import { loadConfig } from '../../config/file.js'
import { callDaemon } from '../../control/client.js'
import { ifPresent, writeAtomic } from '../../storage/durable.js'
import type { Report } from '../command.js'
import { type Manager, succeeds } from './manager.js'

/** Links that outlive an upgrade of Node, unlike the versioned folder that they point into. */
const STABLE_NODES = ['/usr/bin/node', '/usr/local/bin/node', '/opt/homebrew/bin/node']
const POLL_MS = 200
const MAX_POLLS = 100

export async function serviceFile(manager: Manager, home: string): Promise<string> {
  // A service with a broken configuration would only fail over and over.
  await loadConfig(home)
  const command = [await nodePath(), KITH_SCRIPT, 'daemon', '--home', home]
  if (command.some((word) => /\p{Cc}/u.test(word))) {
    throw new KithError(
      'bad-path',
      'A service file cannot name a path with a control character. Move that folder.',
    )
  }
  return manager.render({ command, home, uid: (await stat(home)).uid })
}

/** Also replaces and restarts a service that is there, as is needed after an upgrade. */
export async function install(manager: Manager, home: string): Promise<Report> {
  const text = await serviceFile(manager, home)
  await requireManager(manager)
  const installed = await isInstalled(manager, home)
  if (!(installed && (await manager.isRunning())) && (await daemonAnswers(home))) {
    throw new KithError(
      'daemon-running',
      'A daemon already runs outside this service. Stop it, then try again.',
    )
  }
  await mkdir(dirname(manager.file), { recursive: true })
  await writeAtomic(manager.file, text)
  await chmod(manager.file, 0o644)
  const warnings = await manager.start()
  if (KITH_SCRIPT.includes('/_npx/'))
    warnings.push("This kith lives in npx's cache, which npm may clear. Install it for good.")
  let running = false
  for (let polls = 0; polls < MAX_POLLS && !running; polls++) {
    await delay(POLL_MS)
    running = await daemonAnswers(home)
  }
  if (!running) warnings.push(`The daemon has not come up. See why with \`${manager.logCommand(home)}\`.`)
  return {
    json: { manager: manager.name, file: manager.file, installed: true, running },
    lines: [`Installed ${manager.file}.${running ? ' The daemon is running.' : ''}`],
    warnings,
    exitCode: running ? 0 : 3,
  }
}

export async function uninstall(manager: Manager, home: string): Promise<Report> {
  const json = { manager: manager.name, file: manager.file, installed: false, running: false }
  if (!(await isInstalled(manager, home)))
    return { json, lines: [`No service is installed at ${manager.file}.`] }
  await requireManager(manager)
  await manager.stop()
  await rm(manager.file)
  await manager.forget()
  return { json, lines: [`Stopped the daemon and removed ${manager.file}. Keys and backups stay in place.`] }
}

export async function serviceStatus(manager: Manager, home: string): Promise<Report> {
  const installed = await isInstalled(manager, home)
  if (!installed) await requireManager(manager)
  const running = installed && (await manager.isRunning())
  const state = running ? 'running' : 'installed but not running. `kith service install` starts it again'
  return {
    json: { manager: manager.name, file: manager.file, installed, running },
    lines: installed
      ? [`The service is ${state}.`, `File  ${manager.file}`, `Log   ${manager.logCommand(home)}`]
      : ['The service is not installed. `kith service install` installs it.'],
    exitCode: running ? 0 : 1,
  }
}

/** Fails rather than touch the service of another state folder. */
async function isInstalled(manager: Manager, home: string): Promise<boolean> {
  const text = await ifPresent(readFile(manager.file, 'utf8'))
  if (text === undefined) return false
  if (text.includes(manager.quote(home))) return true
  throw new KithError(
    'other-service',
    `${manager.file} is the service of another state folder than ${home}. Name that one with --home.`,
  )
}

async function requireManager(manager: Manager): Promise<void> {
  if (await manager.isAvailable()) return
  throw new KithError(
    'no-service-manager',
    `${manager.name} does not run here, or not for this user. Run \`kith daemon\` yourself: in a terminal, from ` +
      "your init system, or from cron's @reboot. `kith service install --print` shows the service file.",
  )
}

function daemonAnswers(home: string): Promise<boolean> {
  return succeeds(callDaemon(home, 'status', {}))
}

async function nodePath(): Promise<string> {
  for (const link of STABLE_NODES)
    if ((await realpath(link).catch(() => '')) === process.execPath) return link
  return process.execPath
}
