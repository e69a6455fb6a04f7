import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { snapshotTable } from '../reports.js'

export const command: CommandSpec = {
  summary: 'bring deleted snapshots back: those named, or all',
  details: '`kith snapshots --deleted` lists them.',
  examples: ['kith undelete', 'kith undelete 3f2a'],
  declare: (command) => command.argument('[snapshot...]'),
  async run({ home, work }, _options, snapshots) {
    const result = await callDaemon(home, 'undelete', { snapshots }, work())
    const summary = `Brought back ${counted(result.undeleted.length, 'snapshot')}.`
    return { json: result, lines: [...snapshotTable(result.undeleted), summary] }
  },
}
