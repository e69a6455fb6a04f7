import type { CommandSpec } from '../command.js'
import { pinning } from '../pinning.js'

export const command: CommandSpec = {
  summary: 'leave pinned snapshots to the keep rules again',
  details: 'The next scheduled backup may then forget them.',
  examples: ['kith unpin latest', 'kith unpin 3f2a 9c01'],
  ...pinning(false),
}
