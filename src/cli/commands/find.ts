import { saysWhereItStarts } from '../../backup/files/typed-path.js'
import type { Match } from '../../backup/vault.js'
import { listFromDaemon } from '../../control/client.js'
import { typedPath, usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { foundLine } from '../reports.js'

export const command: CommandSpec = {
  summary: 'search all snapshots for a name',
  details:
    'A word matches any name that contains it, in any letter case. With * or ? the pattern must match the whole name, and ** stands for any folders. Each path is shown with the newest snapshot that has it.',
  examples: ['kith find thesis', "kith find '*.odt'", "kith find '~/Photos/**/IMG_20[0-4]*'"],
  declare: (command) => command.argument('<pattern>', 'a part of a name, a pattern or a path'),
  async run({ home, work }, _options, [typed]) {
    if (typed === '') throw usageError("The pattern is empty. Give a part of a name, or '*' for everything.")
    const pattern = saysWhereItStarts(typed) ? typedPath(typed) : typed
    return {
      items: listFromDaemon(home, 'find', { pattern }, work()),
      line: (match: Match) => foundLine(match, match.inLatest ? '' : '  (gone since)'),
      none: `Nothing in any snapshot matches ${pattern}.`,
    }
  },
}
