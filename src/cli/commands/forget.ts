import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { snapshotTable } from '../reports.js'

export const command: CommandSpec<{ dryRun?: boolean }> = {
  summary: 'delete the snapshots named, or apply the keep rules',
  details: '`kith prune` then frees their space, and `kith undelete` brings them back for a while.',
  examples: ['kith forget --dry-run', 'kith forget 3f2a 9c01'],
  declare: (command) =>
    command.argument('[snapshot...]').option('--dry-run', 'show what would go, and change nothing'),
  async run({ home, work }, { dryRun }, snapshots) {
    const result = await callDaemon(home, 'forget', { snapshots, dryRun }, work())
    const count = counted(result.forgotten.length, 'snapshot')
    const summary = `${dryRun ? 'Would forget' : 'Forgot'} ${count}, keeping ${result.kept.length}.`
    return { json: result, lines: [...snapshotTable(result.forgotten), summary] }
  },
}
