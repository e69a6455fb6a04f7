import { counted } from '../../base/text.js'
import { callDaemon } from '../../node/control/client.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { filesAndSize, problemLines, shortId } from '../reports.js'

interface Options {
  readonly target: string
  readonly path?: string
  readonly overwrite?: boolean
}

export const command: CommandSpec<Options> = {
  summary: 'get files back',
  details: 'Each file is written at the target folder plus its absolute path.',
  examples: [
    'kith restore latest --target ~/restored',
    'kith restore 3f2a --path ~/Documents/thesis.odt --target / --overwrite',
  ],
  declare(command) {
    command
      .argument('<snapshot>', '`latest`, or the start of an id')
      .requiredOption('--target <dir>', 'where to write', typedPath)
      .option('--path <path>', 'only this file or folder', typedPath)
      .option('--overwrite', 'replace files that are there already')
  },
  async run({ home, work }, request, [snapshot]) {
    const result = await callDaemon(home, 'restore', { ...request, snapshot }, work())
    const complete = result.problemCount === 0
    const problems = complete ? '' : `, with ${counted(result.problemCount, 'problem')}`
    const text = `Restored ${filesAndSize(result)} from ${shortId(result.snapshot)} into ${request.target}${problems}.`
    return {
      json: result,
      lines: [{ text, style: complete ? 'good' : 'warning' }],
      warnings: problemLines(result),
      exitCode: complete ? 0 : 3,
    }
  },
}
