import type { CommandSpec } from '../command.js'
import { pinning } from '../pinning.js'

export const command: CommandSpec = {
  summary: 'keep snapshots whatever the keep rules say',
  details: 'Only `kith forget` with its id deletes a pinned snapshot.',
  examples: ['kith pin latest', 'kith pin 3f2a 9c01'],
  ...pinning(true),
}
