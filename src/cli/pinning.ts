import { counted } from '../base/text.js'
import { callDaemon } from '../control/client.js'
import type { CommandSpec } from './command.js'
import { snapshotTable } from './reports.js'

/** What `pin` and `unpin` share. */
export function pinning(pinned: boolean): Pick<CommandSpec, 'declare' | 'run'> {
  return {
    declare: (command) => command.argument('<snapshot...>'),
    async run({ home, work }, _options, snapshots) {
      const result = await callDaemon(home, 'pin', { snapshots, pinned }, work())
      const summary = `${pinned ? 'Pinned' : 'Unpinned'} ${counted(result.snapshots.length, 'snapshot')}.`
      return { json: result, lines: [...snapshotTable(result.snapshots), summary] }
    },
  }
}
