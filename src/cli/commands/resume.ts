import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'let a recovered machine back up by schedule without a restore',
  details: 'Until then it waits, so that snapshots of an empty machine do not push out the good ones.',
  examples: ['kith resume'],
  async run({ home, work }) {
    return { json: await callDaemon(home, 'resume', {}, work()), lines: ['Backups run by schedule again.'] }
  },
}
