import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'take a machine out of the circle',
  details: 'The copies that it held are rebuilt elsewhere. Its own backup stays until `kith purge`.',
  examples: ['kith remove old-laptop'],
  declare: (command) => command.argument('<name>'),
  async run({ home, work }, _options, [name]) {
    const result = await callDaemon(home, 'remove', { name }, work())
    return { json: result, lines: [`Removed ${result.removed} from the circle. No backup was deleted.`] }
  },
}
