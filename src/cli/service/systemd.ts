import { homedir } from 'node:os'
import { join } from 'node:path'
import { fillTemplate, type Manager, runTool, succeeds } from './manager.js'

const UNIT = 'kith.service'
const NO_LINGER =
  'The daemon runs only while you are logged in. To keep it running: `sudo loginctl enable-linger $USER`.'

export function systemd(system: boolean, root = '/'): Manager {
  const scope = system ? [] : ['--user']
  const systemctl = (...args: string[]): Promise<string> => runTool('systemctl', ...scope, ...args)
  const userFolder = join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'systemd/user')
  return {
    name: 'systemd',
    file: join(system ? join(root, 'etc/systemd/system') : userFolder, UNIT),
    quote,
    render({ command, uid }) {
      // systemd refuses a program whose own path needs escaping, but takes any text as an argument.
      const words = /["'\\$]/.test(command[0]) ? ['/usr/bin/env', ...command] : command
      const values = { command: words.map(quote).join(' '), uid: String(uid) }
      return fillTemplate(system ? 'kith-system.service' : 'kith-user.service', values)
    },
    logCommand: () => ['journalctl', ...scope, '-u kith'].join(' '),
    isAvailable: () => succeeds(systemctl('show', '--property=Version')),
    isRunning: () => succeeds(systemctl('is-active', '--quiet', UNIT)),
    async start() {
      await systemctl('daemon-reload')
      await systemctl('enable', UNIT)
      await systemctl('restart', UNIT)
      // A machine holds its neighbours' backups also while nobody is logged in.
      const lasts = system || (await succeeds(runTool('loginctl', '--no-ask-password', 'enable-linger')))
      return lasts ? [] : [NO_LINGER]
    },
    async stop() {
      await systemctl('disable', '--now', UNIT)
    },
    async forget() {
      await systemctl('daemon-reload')
    },
  }
}

/** In a unit's command, % starts a specifier and $ a variable, even inside quotes. */
function quote(word: string): string {
  return `"${word.replace(/["\\]/g, '\\$&').replace(/[%$]/g, '$&$&')}"`
}
