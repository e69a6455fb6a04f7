import { formatSize } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { departureLines } from '../reports.js'

export const command: CommandSpec<{ now?: boolean }> = {
  summary: 'hand over what this machine holds, leave the circle, and free its store',
  details:
    "It refuses while it has the only copy of a snapshot. This machine's own backup stays on its holders.",
  examples: ['kith leave'],
  declare: (command) => command.option('--now', 'do not wait for any copy to be moved'),
  async run({ home, work }, { now }) {
    const result = await callDaemon(home, 'leave', { now }, work())
    const done = `Left the circle, and freed ${formatSize(result.freedBytes)}. \`kith service uninstall\` stops kith for good.`
    return { json: result, lines: [done, ...departureLines(result)] }
  },
}
