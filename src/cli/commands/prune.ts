import { formatSize } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec<{ dryRun?: boolean }> = {
  summary: 'release the data that no snapshot needs any more',
  details: 'Each holder deletes it when its own deleteAfter has passed.',
  examples: ['kith prune --dry-run', 'kith forget && kith prune'],
  declare: (command) => command.option('--dry-run', 'show what would be released, and change nothing'),
  async run({ home, work }, request) {
    const result = await callDaemon(home, 'prune', request, work())
    const [freed, repacked] = [result.freedBytes, result.repackedBytes].map(formatSize)
    const line = request.dryRun
      ? `Would release ${freed} of each copy, and repack ${repacked}.`
      : `Released ${freed} of each copy, and repacked ${repacked}.`
    return { json: result, lines: [line] }
  },
}
