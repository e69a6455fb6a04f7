import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { declareFromStore, type FromStoreOptions, storeSource } from '../from-store.js'
import { filesAndSize, problemLines, shortId } from '../reports.js'

interface Options extends FromStoreOptions {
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
    'kith restore latest --target ~/restored --from-store /mnt/nas-disk/kith --key-file key.txt',
  ],
  declare(command) {
    command
      .argument('<snapshot>', '`latest`, or the start of an id')
      .requiredOption('--target <dir>', 'where to write', typedPath)
      .option('--path <path>', 'only this file or folder', typedPath)
      .option('--overwrite', 'replace files that are there already')
    declareFromStore(command)
  },
  async run({ home, json, work }, options, [snapshot]) {
    const { target, path, overwrite } = options
    const request = { snapshot, target, path, overwrite }
    const source = await storeSource(options, json)
    const result = source
      ? await (await import('../../backup/from-store.js')).restoreFromStores({ ...source, request }, work())
      : await callDaemon(home, 'restore', request, work())
    const complete = result.problemCount === 0
    const problems = complete ? '' : `, with ${counted(result.problemCount, 'problem')}`
    const text = `Restored ${filesAndSize(result)} from ${shortId(result.snapshot)} into ${target}${problems}.`
    return {
      json: result,
      lines: [{ text, style: complete ? 'good' : 'warning' }],
      warnings: [...problemLines(result), ...(result.warnings ?? [])],
      exitCode: complete ? 0 : 3,
    }
  },
}
