import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { departureLines } from '../reports.js'

export const command: CommandSpec<{ now?: boolean }> = {
  summary: 'take a machine out of the circle',
  details:
    'If it is online, the copies that only it has, or that alone are outside a site, are moved first. The rest are rebuilt afterwards. Its own backup stays until `kith purge`.',
  examples: ['kith remove old-laptop', 'kith remove stolen-laptop --now'],
  declare: (command) => command.argument('<name>').option('--now', 'do not wait for any copy to be moved'),
  async run({ home, work }, { now }, [name]) {
    const result = await callDaemon(home, 'remove', { name, now }, work())
    const done = `Removed ${result.removed} from the circle. No backup was deleted.`
    return { json: result, lines: [done, ...departureLines(result)] }
  },
}
