import { callDaemon } from '../../node/control/client.js'
import type { CommandSpec } from '../command.js'
import { snapshotTable } from '../reports.js'

export const command: CommandSpec<{ deleted?: boolean }> = {
  summary: 'list the snapshots, oldest first',
  examples: ['kith snapshots', 'kith snapshots --deleted'],
  declare: (command) => command.option('--deleted', 'list those that `kith undelete` can still bring back'),
  async run({ home, work }, request) {
    const snapshots = await callDaemon(home, 'snapshots', request, work())
    const none = request.deleted
      ? 'No deleted snapshot is left.'
      : 'No snapshots yet. `kith backup` makes one.'
    return { json: snapshots, lines: snapshots.length > 0 ? snapshotTable(snapshots) : [none] }
  },
}
