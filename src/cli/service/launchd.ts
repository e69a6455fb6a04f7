import { homedir, userInfo } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { fillTemplate, type Manager, runTool, succeeds } from './manager.js'

const LOG_FILE = 'daemon.log'
const POLL_MS = 100
const MAX_POLLS = 300

export function launchd(system: boolean, root = '/'): Manager {
  const domain = system ? 'system' : `gui/${userInfo().uid}`
  const target = `${domain}/kith`
  const folder = system ? join(root, 'Library/LaunchDaemons') : join(homedir(), 'Library/LaunchAgents')
  const file = join(folder, 'kith.plist')
  const isLoaded = (): Promise<boolean> => succeeds(runTool('launchctl', 'print', target))
  const stop = async (): Promise<void> => {
    if (!(await isLoaded())) return
    await runTool('launchctl', 'bootout', target)
    // bootout returns before the job has gone, and until then it cannot be loaded again.
    for (let polls = 0; polls < MAX_POLLS && (await isLoaded()); polls++) await delay(POLL_MS)
  }
  return {
    name: 'launchd',
    file,
    quote,
    async render({ command, home, uid }) {
      return fillTemplate('kith.plist', {
        command: command.map(quote).join(''),
        user: escapeXml((await runTool('id', '-un', String(uid))).trim()),
        log: escapeXml(join(home, LOG_FILE)),
      })
    },
    logCommand: (home) => `tail "${join(home, LOG_FILE)}"`,
    isAvailable: () => succeeds(runTool('launchctl', 'print', domain)),
    isRunning: async () =>
      /state = running/.test(await runTool('launchctl', 'print', target).catch(() => '')),
    async start() {
      await stop()
      await runTool('launchctl', 'enable', target)
      await runTool('launchctl', 'bootstrap', domain, file)
      return []
    },
    stop,
    async forget() {},
  }
}

function quote(word: string): string {
  return `<string>${escapeXml(word)}</string>`
}

function escapeXml(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
}
