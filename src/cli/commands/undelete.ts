import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { snapshotTable } from '../reports.js'

export const command: CommandSpec = {
  summary: 'bring deleted snapshots back: those named, or all',
  details: '`kith snapshots --deleted` lists them. They come back pinned, until `kith unpin`.',
  examples: ['kith undelete', 'kith undelete 3f2a'],
  declare: (command) => command.argument('[snapshot...]'),
  async run({ home, work }, _options, snapshots) {
    const result = await callDaemon(home, 'undelete', { snapshots }, work())
    const summary = `Brought back ${counted(result.undeleted.length, 'snapshot')}${result.undeleted.length > 0 ? ', pinned until `kith unpin`' : ''}.`
    return { json: result, lines: [...snapshotTable(result.undeleted), summary] }
  },
}
