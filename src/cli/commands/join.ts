import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'join the circle of the machine that printed the code',
  examples: ['kith join CODE'],
  declare: (command) => command.argument('<code...>', 'what `kith invite` printed'),
  async run({ home, work }, _options, pieces) {
    // A code that was wrapped in a mail arrives in pieces.
    const joined = await callDaemon(home, 'join', { code: pieces.join('').replace(/\s/g, '') }, work())
    return {
      json: joined,
      lines: [
        { text: `Joined the circle of ${joined.inviter}: ${joined.members.join(', ')}.`, style: 'good' },
        'Next: `kith add PATH`, then `kith backup`.',
      ],
    }
  },
}
