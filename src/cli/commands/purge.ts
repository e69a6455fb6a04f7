import { formatSize } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import { usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec<{ all?: boolean }> = {
  summary: "delete from this machine's store what its owners have released",
  details: 'It does not wait for deleteAfter, so they can no longer undelete it from here.',
  examples: ['kith purge', 'kith purge old-laptop --all'],
  declare(command) {
    command
      .argument('[name]', "only this owner's")
      .option('--all', 'the whole backup of that owner, who must have been removed from the circle')
  },
  async run({ home, work }, { all }, [name]) {
    if (all && !name) throw usageError('--all needs the name of a removed machine: `kith purge NAME --all`.')
    const result = await callDaemon(home, 'purge', { name, all }, work())
    return { json: result, lines: [`Freed ${formatSize(result.freedBytes)}.`] }
  },
}
