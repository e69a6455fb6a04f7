import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { filesAndSize, problemLines, shortId } from '../reports.js'

export const command: CommandSpec<{ allowEmpty?: boolean }> = {
  summary: 'back up now, and return when the copies are durable',
  details: 'The first backup also starts the schedule.',
  examples: ['kith backup'],
  declare: (command) =>
    command.option('--allow-empty', 'accept a path that had files and is empty or missing now'),
  async run({ home, work }, request) {
    const result = await callDaemon(home, 'backup', request, work())
    const { snapshot, copies, replicas, addedBytes, problemCount } = result
    const complete = copies >= replicas && problemCount === 0
    const held =
      copies < replicas ? `only ${copies} of ${replicas} copies` : counted(copies, 'copy', 'copies')
    const problems = problemCount > 0 ? `, ${counted(problemCount, 'problem')}` : ''
    const text = `Snapshot ${shortId(snapshot)}: ${filesAndSize(result)} (${formatSize(addedBytes)} new), ${held}${problems}.`
    return {
      json: result,
      lines: [{ text, style: complete ? 'good' : 'warning' }],
      warnings: [
        ...problemLines(result),
        ...result.warnings,
        ...(result.newlyExcluding ?? []).map(newlyExcluding),
      ],
      exitCode: complete ? 0 : 3,
    }
  },
}

function newlyExcluding(line: string): string {
  return `${line} in \`exclude\` now leaves out files that release 1 backed up. See them with \`kith exclude\`, and keep them with its --remove.`
}
