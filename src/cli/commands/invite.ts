import { InvalidArgumentError } from 'commander'
import { localTime } from '../../base/text.js'
import { parseDuration } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec<{ validFor?: number }> = {
  summary: 'print a code with which one other machine can join',
  examples: ['kith invite', 'kith invite --valid-for 10m'],
  declare: (command) => command.option('--valid-for <duration>', 'how long the code works', positiveDuration),
  async run({ home, work }, { validFor }) {
    const invitation = await callDaemon(home, 'invite', { validForMs: validFor }, work())
    return {
      json: invitation,
      lines: [
        'On the other machine, run:',
        '',
        { text: `kith join ${invitation.code}`, style: 'bold' },
        '',
        `The code works once, until ${localTime(invitation.expires)}. Whoever has it can join.`,
      ],
    }
  },
}

function positiveDuration(text: string): number {
  const durationMs = parseDuration(text)
  if (!durationMs) throw new InvalidArgumentError('Give a duration such as 10m or 2d.')
  return durationMs
}
