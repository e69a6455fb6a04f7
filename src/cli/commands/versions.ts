import type { Version } from '../../backup/vault.js'
import { listFromDaemon } from '../../control/client.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { foundLine } from '../reports.js'

export const command: CommandSpec = {
  summary: 'list each distinct content that a file has had, oldest first',
  details: 'Each is shown with the first snapshot that has it, for `kith cat` or `kith restore`.',
  examples: ['kith versions ~/Documents/thesis.odt'],
  declare: (command) => command.argument('<path>'),
  async run({ home, work }, _options, [typed]) {
    return {
      items: listFromDaemon(home, 'versions', { path: typedPath(typed) }, work()),
      line: (version: Version) => foundLine(version),
    }
  },
}
