import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { hasDesktop, showOnDesktop } from '../desktop.js'
import { isTerminal } from '../output.js'

export const command: CommandSpec<{ open: boolean }> = {
  summary: 'show all snapshots as read-only folders',
  details:
    'They stay until `kith unmount`, or until the daemon stops. The address is for any WebDAV client or browser, and carries a secret: keep it to yourself.',
  examples: ['kith mount', 'kith mount ~/old-files', 'kith mount --no-open'],
  declare: (command) =>
    command
      .argument('[dir]', 'an empty or new folder; by default ~/kith-snapshots, or where the system puts it')
      .option('--no-open', 'start no file manager, and with no folder named only print the address'),
  async run({ home, json, work }, { open }, [typed]) {
    const asked = typed === undefined ? undefined : typedPath(typed)
    const { url, snapshots } = await callDaemon(home, 'mount', {}, work())
    const served = { json: { url, snapshots, folder: null }, lines: [url] }
    if (!open && asked === undefined) return served
    if (snapshots === 0)
      throw new KithError('no-snapshot', 'There is no snapshot to mount. Run `kith backup`.')
    try {
      const folder = await (await import('../mount/mounts.js')).mountAt(home, url, asked)
      if (open && !json && isTerminal(process.stdout) && hasDesktop()) showOnDesktop(folder)
      const text = `Mounted ${counted(snapshots, 'snapshot')} at ${folder}, until \`kith unmount\`.`
      return { json: { ...served.json, folder }, lines: [{ text, style: 'good' }] }
    } catch (error) {
      if (codeOf(error) !== 'no-client') throw error
      const warnings = [
        messageOf(error),
        'Meanwhile the address works in a browser, and in any WebDAV client.',
      ]
      return { ...served, warnings, exitCode: 3 }
    }
  },
}
