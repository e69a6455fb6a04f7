import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import { repeated, SNAPSHOT_HELP, typedPath, usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { forgottenPathsReport } from '../forgotten-paths.js'
import { snapshotTable } from '../reports.js'

export const command: CommandSpec<{ dryRun?: boolean; path?: string[] }> = {
  summary: 'delete the snapshots named, apply the keep rules, or take a path out of every snapshot',
  details: '`kith prune` then frees the space, and `kith undelete` brings the snapshots back for a while.',
  examples: ['kith forget --dry-run', 'kith forget 3f2a 9c01', 'kith forget --path ~/Videos/raw'],
  declare: (command) =>
    command
      .argument('[snapshot...]', SNAPSHOT_HELP)
      .option(
        '--path <path>',
        'take this file, folder or pattern out of every snapshot; may be repeated',
        repeated,
      )
      .option('--dry-run', 'show what would go, and change nothing'),
  async run({ home, work }, { dryRun, path }, snapshots) {
    if (path) {
      if (snapshots.length > 0) {
        throw usageError(
          `--path works on every snapshot, so "${snapshots[0]}" cannot go with it. Quote a pattern, and give --path before each path.`,
        )
      }
      const paths = path.map((each) => typedPath(each))
      return forgottenPathsReport(await callDaemon(home, 'forgetPaths', { paths, dryRun }, work()), dryRun)
    }
    const result = await callDaemon(home, 'forget', { snapshots, dryRun }, work())
    const count = counted(result.forgotten.length, 'snapshot')
    const summary = `${dryRun ? 'Would forget' : 'Forgot'} ${count}, keeping ${result.kept.length}.`
    return { json: result, lines: [...snapshotTable(result.forgotten), summary] }
  },
}
