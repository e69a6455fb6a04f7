import { existsSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { escapeGlob } from '../../backup/files/glob.js'
import { isLoose, pathsNamed } from '../../backup/files/typed-path.js'
import { MAX_RESTORE_PATHS, type RestoreResult } from '../../backup/vault.js'
import { counted } from '../../base/text.js'
import { callDaemon } from '../../control/client.js'
import { repeated, SNAPSHOT_HELP, typedPath, usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { declareFromStore, type FromStoreOptions, storeSource } from '../from-store.js'
import { filesAndSize, problemLines, shortId } from '../reports.js'

interface Options extends FromStoreOptions {
  readonly target?: string
  readonly path?: string[]
  readonly here?: boolean
  readonly overwrite?: boolean
  readonly dryRun?: boolean
}

const NOT_ALLOWED =
  'To get files that this user may not put back in their place, restore them with --path PATH --here --target DIR.'

export const command: CommandSpec<Options> = {
  summary: 'get files back',
  details:
    'Each file is written at the target folder plus its absolute path, or with --here straight into the target. A file that is right already counts as done.',
  examples: [
    'kith restore latest --target ~/restored',
    "kith restore latest --path ~/Documents/thesis.odt --path '~/Pictures/*.jpg' --here",
    'kith restore 3f2a --path ~/Documents --target / --overwrite --dry-run',
    'kith restore latest --target ~/restored --from-store /mnt/nas-disk/kith --key-file key.txt',
  ],
  declare(command) {
    command
      .argument('<snapshot>', SNAPSHOT_HELP)
      .option('--target <dir>', 'where to write; with --here, the working folder unless given', typedPath)
      .option('--path <path>', 'only this file, folder or pattern; may be repeated', repeated)
      .option('--here', 'write each path straight into the target, without the folders above it')
      .option('--overwrite', 'replace files that are there already and differ')
      .option('--dry-run', 'list what would be created and replaced, and change nothing')
    declareFromStore(command)
  },
  async run({ home, json, work }, options, [snapshot]) {
    const { here, overwrite, dryRun } = options
    if (options.target === undefined && !here)
      throw usageError('Say where to write: --target DIR, --target / for their own places, or --here.')
    const target = await asOnDisk(options.target ?? process.cwd())
    const paths = (options.path ?? []).map(typedPath)
    if (paths.length > MAX_RESTORE_PATHS)
      throw usageError(`Give --path at most ${MAX_RESTORE_PATHS} times, or give their folder or a pattern.`)
    // A daemon that has not been restarted since release 1 knows only `path`.
    const request = {
      snapshot,
      target,
      ...(paths.length > 1 ? { paths } : { path: paths[0] }),
      here,
      overwrite,
      dryRun,
    }
    const source = await storeSource(options, json)
    const result = source
      ? await (await import('../../backup/from-store.js')).restoreFromStores({ ...source, request }, work())
      : await callDaemon(home, 'restore', request, work())
    const complete = result.problemCount === 0
    const problems = complete ? '' : `, with ${counted(result.problemCount, 'problem')}`
    const text = `${dryRun ? 'Would restore' : 'Restored'} ${filesAndSize(result)} from ${shortId(result.snapshot)} into ${target}${problems}.`
    const isDenied = target === '/' && result.problems.some(({ reason }) => reason === 'permission denied')
    return {
      json: result,
      lines: [...changeLines(result), { text: text + tallyOf(result), style: complete ? 'good' : 'warning' }],
      warnings: [...problemLines(result), ...(isDenied ? [NOT_ALLOWED] : []), ...(result.warnings ?? [])],
      exitCode: complete ? 0 : 3,
    }
  },
}

/** A folder that exists under the other Unicode form of its name must not get a look-alike beside it. */
async function asOnDisk(path: string): Promise<string> {
  if (!isLoose(path) || existsSync(path)) return path
  const same = (await pathsNamed(escapeGlob(path))).find((each) => each.normalize() === path.normalize())
  return same ?? join(await asOnDisk(dirname(path)), basename(path))
}

function changeLines({ changes = [], created = 0, replaced = 0, updated = 0 }: RestoreResult): string[] {
  const unlisted = created + replaced + updated - changes.length
  const lines = changes.map(({ change, to }) => `${change.padEnd(7)}  ${to}`)
  return unlisted > 0 ? [...lines, `… and ${counted(unlisted, 'more change')}.`] : lines
}

function tallyOf({ dryRun, created = 0, replaced = 0, updated = 0, unchanged = 0 }: RestoreResult): string {
  const right = `${counted(unchanged, 'was', 'were')} right already`
  if (!dryRun) return unchanged > 0 ? ` ${right}.` : ''
  const [make, replace, update] = [created, replaced, updated].map((count) => count.toLocaleString('en-US'))
  return ` It would create ${make}, replace ${replace} and update the attributes of ${update}; ${right}. Nothing was changed.`
}
