import { Option } from 'commander'
import type { PlaceRequest } from '../../control/api.js'
import { callDaemon } from '../../control/client.js'
import { integerFrom } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { placementLines } from '../placement.js'

export const command: CommandSpec<PlaceRequest> = {
  summary: 'agree with the circle on who holds whose backup',
  details: 'The daemon does this by itself when it is needed.',
  examples: ['kith place --dry-run', 'kith place --algorithm congest --seed 7'],
  declare(command) {
    command
      .addOption(new Option('--algorithm <name>', 'for this run').choices(['level', 'congest', 'local']))
      .option(
        '--replicas <count>',
        'copies of this backup; saved unless this is a dry run',
        integerFrom(1, 16),
      )
      .option('--seed <number>', 'makes the run repeatable', integerFrom(0, 2 ** 32 - 1))
      .option('--dry-run', 'show what would move, and change nothing')
  },
  async run({ home, work }, request) {
    const result = await callDaemon(home, 'place', request, work())
    return {
      json: result,
      lines: placementLines(result),
      warnings: result.short.map(({ message }) => message),
      exitCode: result.copies < result.replicas ? 3 : 0,
    }
  },
}
