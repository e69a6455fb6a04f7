import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec<{ readData?: boolean }> = {
  summary: 'verify the backup, and replace bad copies from good ones',
  details: 'It exits with 0 only when all is sound.',
  examples: ['kith check', 'kith check --read-data'],
  declare: (command) => command.option('--read-data', 'also read every byte on every holder'),
  async run({ home, work }, request) {
    const result = await callDaemon(home, 'check', request, work())
    const mended =
      result.mended > 0 ? `, and replaced ${counted(result.mended, 'bad copy', 'bad copies')}` : ''
    const text = `${result.ok ? 'All is sound' : 'The backup is not sound'}. Read ${formatSize(result.readBytes)}${mended}.`
    return {
      json: result,
      lines: [{ text, style: result.ok ? 'good' : 'bad' }],
      warnings: result.problems,
      exitCode: result.ok ? 0 : 1,
    }
  },
}
