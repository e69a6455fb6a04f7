import { callDaemon } from '../../control/client.js'
import { repeated, typedPeers } from '../arguments.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec<{ peer?: string[] }> = {
  summary: 'join the circle of the machine that printed the code',
  examples: ['kith join CODE', 'kith join CODE --peer home.example.org:4747'],
  declare: (command) =>
    command
      .argument('<code...>', 'what `kith invite` printed')
      .option(
        '--peer <address>',
        'where the inviter is, if not at an address in the code; may be repeated',
        repeated,
      ),
  async run({ home, work }, { peer }, pieces) {
    // Left out when none is given, since a daemon that has not been restarted after an upgrade refuses the field.
    const peers = peer && (await typedPeers(peer))
    // A code that was wrapped in a mail arrives in pieces.
    const joined = await callDaemon(home, 'join', { code: pieces.join('').replace(/\s/g, ''), peers }, work())
    return {
      json: joined,
      lines: [
        { text: `Joined the circle of ${joined.inviter}: ${joined.members.join(', ')}.`, style: 'good' },
        'Next: `kith add PATH`, then `kith backup`.',
      ],
    }
  },
}
