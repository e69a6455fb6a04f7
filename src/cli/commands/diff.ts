import type { Change } from '../../backup/vault.js'
import { listFromDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'list what changed between two snapshots',
  examples: ['kith diff 3f2a latest'],
  declare: (command) => command.argument('<from>').argument('<to>'),
  async run({ home, work }, _options, [from, to]) {
    return {
      items: listFromDaemon(home, 'diff', { from, to }, work()),
      line: ({ change, path }: Change) => `${change.padEnd(8)}  ${path}`,
    }
  },
}
