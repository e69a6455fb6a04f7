import { tmpdir } from 'node:os'
import { expandHome } from '../../backup/files/typed-path.js'
import type { Matches, Survey } from '../../backup/scan/survey-excludes.js'
import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { sourcesOf } from '../../config/sources.js'
import { usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import type { Line } from '../output.js'
import { tellDaemon } from '../reload.js'
import { filesAndSize } from '../reports.js'
import { table } from '../table.js'
import { typedPattern } from '../typed-pattern.js'

export const command: CommandSpec<{ remove?: boolean }> = {
  summary: 'leave files out of backups, or show what is left out',
  details:
    'A name or a pattern such as *.iso counts in every folder, and a path only where it is. Quote patterns, or the shell reads them. Earlier snapshots keep what they have.',
  examples: [
    "kith exclude ~/Downloads '*.iso' node_modules/",
    'kith exclude',
    "kith exclude --remove '*.iso'",
  ],
  declare: (command) =>
    command
      .argument('[pattern...]')
      .option('--remove', 'take these off the list, so they are backed up again'),
  async run({ home }, { remove }, typed) {
    if (remove && typed.length === 0)
      throw usageError('Name the patterns to remove. `kith exclude` lists them.')
    const { loadConfig, setConfig } = await import('../../config/file.js')
    const { surveyExcludes } = await import('../../backup/scan/survey-excludes.js')
    const { namesNothing } = await import('../../backup/scan/exclude-lines.js')
    let config = await loadConfig(home)
    const paths = await sourcesOf(config.paths)
    const wanted = await Promise.all(typed.map((text) => typedPattern(text, paths)))
    const nameless = remove ? -1 : wanted.findIndex(namesNothing)
    if (nameless >= 0)
      throw usageError(
        `${typed[nameless]} names nothing inside a backed-up path, so nothing was added. Give a path or a pattern, such as ~/Downloads or '*.tmp'.`,
      )
    let [added, removed]: string[][] = [[], []]
    if (typed.length > 0) {
      config = await setConfig(home, (present) => {
        const lines = present.exclude as string[]
        if (remove) removed = [...new Set(typed.flatMap((text, at) => listedAs(lines, text, wanted[at])))]
        else added = wanted.filter((line, at) => !hasLine([...lines, ...wanted.slice(0, at)], line))
        return { exclude: [...lines.filter((line) => !removed.includes(line)), ...added] }
      })
    }
    const told = typed.length > 0 ? await tellDaemon(home) : []
    const { exclude, store } = config
    const survey = surveyExcludes({ paths, exclude, ownFolders: [home, store], scratchFolder: tmpdir() })
    const shown = survey.patterns.filter(
      ({ pattern }) => typed.length === 0 || (!remove && hasLine(wanted, pattern)),
    )
    return {
      json: { added, removed, exclude, ...survey },
      lines: [
        ...removed.map((line) => `Removed ${line}`),
        ...(typed.length === 0 ? listLines(shown) : shown.map((each) => changeLine(each, added))),
        ...totalLines(survey),
      ],
      warnings: [
        ...shown.flatMap(({ pattern, matches }) => (matches === 0 ? noMatch(pattern, paths) : [])),
        ...told,
      ],
    }
  },
}

/** Two spellings of one line have the same. */
function meaningOf(line: string): string {
  return line.replace(/^(!?)(.*)$/s, (_, not, pattern) => not + expandHome(pattern)).normalize('NFC')
}

function hasLine(lines: readonly string[], line: string): boolean {
  return lines.some((each) => meaningOf(each) === meaningOf(line))
}

/** A shell adds a slash to a folder's name, and may have been the one to spell out a name with brackets. */
function listedAs(lines: readonly string[], typed: string, wanted: string): string[] {
  const bare = (line: string): string => meaningOf(line).replace(/\\(?=[[{])|\/$/g, '')
  const exact = lines.filter((line) => hasLine([typed, wanted], line))
  const found =
    exact.length > 0 ? exact : lines.filter((line) => [typed, wanted].map(bare).includes(bare(line)))
  if (found.length > 0) return found
  throw new KithError(
    'not-excluded',
    `${typed} is not on the list, so nothing was removed. \`kith exclude\` shows it.`,
  )
}

function listLines(patterns: readonly Matches[]): Line[] {
  if (patterns.length === 0) return ['Nothing is excluded. Add a pattern with `kith exclude PATTERN`.']
  return table(
    ['Pattern', { right: 'Files' }, { right: 'Size' }, 'Such as'],
    patterns.map(({ pattern, files, bytes, examples }) => [
      pattern,
      files,
      formatSize(bytes),
      examples[0] ?? '(matches nothing)',
    ]),
  )
}

function changeLine(found: Matches, added: readonly string[]): Line {
  const { pattern, matches, examples } = found
  const head = added.includes(pattern) ? `Added ${pattern}` : `Already listed: ${pattern}`
  if (matches === 0) return head
  const effect = pattern.startsWith('!') ? 'keeps' : 'saves'
  return `${head}, which ${effect} ${filesAndSize(found)}${matches > examples.length ? ', such as' : ':'} ${listed(examples)}`
}

function totalLines({ patterns, excluded, included, mounts }: Survey): Line[] {
  const unweighed = mounts.length > 0 ? `, and whatever is mounted at ${listed(mounts)}` : ''
  const leftOut = patterns.length > 0 ? ` Left out: ${filesAndSize(excluded)}${unweighed}.` : ''
  return [`Backed up: ${filesAndSize(included)}.${leftOut}`]
}

function noMatch(pattern: string, sources: readonly string[]): string {
  if (sources.length === 0)
    return `${pattern} matches nothing yet, since no path is backed up. Run \`kith add PATH\`.`
  const source = sources.find((path) => path.normalize('NFC') === meaningOf(pattern).replace(/\/$/, ''))
  return source
    ? `${pattern} matches nothing, since a path that you added is never excluded. Use \`kith drop\` for ${source}.`
    : `${pattern} matches nothing that is backed up now. Check its spelling and letter case, or take it off with --remove.`
}
