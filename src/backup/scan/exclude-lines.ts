import { lstatSync, realpathSync } from 'node:fs'
import { homedir } from 'node:os'
import { posix } from 'node:path'
import { ANY_DEPTH, escapeGlob, globToRegExp, hasWildcards } from '../files/glob.js'
import { childPath, comparableName, pathFromText, pathToText, systemPath } from '../files/paths.js'
import { belowHome } from '../files/typed-path.js'
import { mountPoints } from './mounts.js'

/** A leading `./` and `{a,b}` meant nothing to release 1. */
const NEW_SYNTAX = /^\.\/|\{.*,.*\}/s
const BRACKETS = /(?<!\\)\[.*?\]/gs

/** One line of `exclude`. */
export interface Rule {
  readonly line: string
  /** It starts with `!`, and takes back what an earlier line left out. */
  readonly keeps: boolean
  readonly foldersOnly: boolean
  /** Release 1 did not read the line in this way. */
  readonly isNew: boolean
}

/** One part of a line, between slashes. With no `name` it stands for any number of folders. */
interface Part {
  readonly rule: Rule
  readonly name?: RegExp
  readonly next?: Part
}

/** Hears of each entry that some lines match, the deciding one last. */
export type OnMatch = (path: string, rules: readonly Rule[]) => void

/** True for a line such as `.`, `/` or `!`, which has no name in it and so can match nothing. */
export function namesNothing(line: string): boolean {
  return patternOf(line).split('/').every(isNoName)
}

/** The lines of `exclude`. Each is read as in a .gitignore at the top of a backed-up path, and also as a full path. */
export class ExcludeLines {
  readonly #readings: { pattern: string; fromTop: Part[]; fromRoot: { known: Part[]; anew: Part[] } }[] = []
  readonly #newlyExcluding = new Set<string>()
  readonly #unmatched = new Set<string>()
  readonly #onMatch?: OnMatch
  #mountPoints?: Set<string>

  constructor(lines: readonly string[], onMatch?: OnMatch) {
    this.#onMatch = onMatch
    for (const line of lines) {
      const [keeps, pattern] = [line.startsWith('!'), patternOf(line)]
      if ((pattern === '' && !keeps) || line.startsWith('#')) continue
      this.#unmatched.add(line)
      if (namesNothing(line)) continue
      const rule = { line, keeps, foldersOnly: pattern.endsWith('/'), isNew: NEW_SYNTAX.test(pattern) }
      const [known, anew] = [rule, { ...rule, isNew: true }].map((each) =>
        fullForms(pattern).flatMap((full) => partsOf(each, posix.normalize(full))),
      )
      this.#readings.push({ pattern, fromTop: partsFromTop(rule, pattern), fromRoot: { known, anew } })
    }
  }

  /** The lines that have matched nothing so far. */
  get unmatched(): string[] {
    return [...this.#unmatched]
  }

  /** The lines that have left out something that release 1 would have backed up. */
  get newlyExcluding(): string[] {
    return [...this.#newlyExcluding]
  }

  /** For the entries of a backed-up path. */
  at(source: string): Excludes {
    const spellings = this.#readings.some(({ fromRoot }) => fromRoot.known.length > 0)
      ? spellingsOf(source)
      : []
    // Release 1 knew a full path only where it began with the backed-up path, letter for letter.
    const prefix = pathToText(childPath(source, ''))
    const parts = this.#readings.flatMap(({ pattern, fromTop, fromRoot }) => [
      ...fromTop,
      ...spellings.flatMap((path) =>
        descend(pattern.startsWith(prefix) ? fromRoot.known : fromRoot.anew, path),
      ),
    ])
    return new Excludes(parts, (path, rules) => this.#judge(path, rules))
  }

  #judge(path: string, named: readonly Rule[]): boolean {
    const allFit = named.every(({ foldersOnly }) => !foldersOnly) || this.#isFolder(path)
    const rules = allFit ? named : named.filter(({ foldersOnly }) => !foldersOnly)
    if (rules.length === 0) return false
    for (const { line } of rules) this.#unmatched.delete(line)
    this.#onMatch?.(path, rules)
    const { line, keeps } = rules[rules.length - 1]
    if (!keeps && rules.findLast((rule) => !isNewFor(rule, path))?.keeps !== false)
      this.#newlyExcluding.add(line)
    return !keeps
  }

  /** A mount is excluded because it is slow, dead or somebody else's, so it is not touched. */
  #isFolder(path: string): boolean {
    this.#mountPoints ??= mountPoints()
    try {
      return this.#mountPoints.has(path) || lstatSync(systemPath(path)).isDirectory()
    } catch {
      return true
    }
  }
}

type Judge = (path: string, rules: readonly Rule[]) => boolean

/** How far each line has got in one folder. */
export class Excludes {
  readonly #parts: readonly Part[]
  readonly #lastParts: readonly Part[]
  readonly #judge: Judge

  constructor(parts: readonly Part[], judge: Judge) {
    this.#parts = parts
    this.#lastParts = parts.filter(({ next }) => !next)
    this.#judge = judge
  }

  /** Whether an entry of this folder is left out. */
  has(name: string, path: string): boolean {
    if (this.#lastParts.length === 0) return false
    const text = comparableName(name)
    let rules: Rule[] | undefined
    for (const part of this.#lastParts) if (part.name?.test(text)) rules = [...(rules ?? []), part.rule]
    return rules !== undefined && this.#judge(path, rules)
  }

  below(name: string): Excludes {
    return this.#parts.length === 0
      ? this
      : new Excludes(step(this.#parts, comparableName(name)), this.#judge)
  }
}

function patternOf(line: string): string {
  return line.replace(/^!/, '').replace(/(?<!\\)[ \r]+$/, '')
}

function isNoName(text: string): boolean {
  return text === '' || text === '.' || text === '..'
}

/** Brackets did not stand for themselves in release 1 either. */
function isNewFor({ line, isNew }: Rule, path: string): boolean {
  if (isNew || !path.includes('[')) return isNew
  return line.match(BRACKETS)?.some((text) => pathToText(path).includes(text)) ?? false
}

/** As in a .gitignore, no entry is called `.` or has an empty name. Only a leading `./` is taken for the top. */
function partsFromTop(rule: Rule, pattern: string): Part[] {
  if (
    pattern
      .replace(/^\.?\/|\/$/g, '')
      .split('/')
      .some(isNoName)
  )
    return []
  const isAnchored = pattern.slice(0, -1).includes('/')
  return partsOf(rule, isAnchored ? pattern : `${ANY_DEPTH}/${pattern}`)
}

/** The parts at which a pattern stands in the folder where it starts. */
function partsOf(rule: Rule, pattern: string): Part[] {
  const texts = pattern
    .split('/')
    .filter((text) => text !== '' && text !== '.')
    .map((text) => (/^\*{2,}$/.test(text) ? ANY_DEPTH : text))
    .filter((text, at, all) => text !== ANY_DEPTH || all[at - 1] !== ANY_DEPTH)
  if (texts.at(-1) === ANY_DEPTH) texts.push('*')
  let first: Part | undefined
  for (const text of texts.reverse())
    first = { rule, name: text === ANY_DEPTH ? undefined : globToRegExp(text), next: first }
  return standingAt(first)
}

function standingAt(part: Part | undefined): Part[] {
  if (!part) return []
  return part.name ? [part] : [part, ...standingAt(part.next)]
}

function step(parts: readonly Part[], folderName: string): Part[] {
  const onward = new Set<Part>()
  for (const part of parts) {
    const reached = !part.name ? part : part.next && part.name.test(folderName) ? part.next : undefined
    for (const each of standingAt(reached)) onward.add(each)
  }
  return [...onward]
}

/** Follows one line from `/` into a backed-up path. A line that would leave out that path itself does not count in it. */
function descend(start: readonly Part[], source: string): readonly Part[] {
  let parts = start
  for (const name of source.split('/').filter(Boolean).map(comparableName)) {
    if (parts.some((part) => !part.next && part.name?.test(name))) return []
    parts = step(parts, name)
  }
  return parts
}

/** A line that starts with a wildcard, such as `/*`, means the top of a backed-up path alone. */
function fullForms(pattern: string): string[] {
  const rest = belowHome(pattern)
  if (rest === undefined)
    return pattern.startsWith('/') && !hasWildcards(pattern.split('/')[1]) ? [pattern] : []
  return spellingsOf(pathFromText(homedir())).map((home) => escapeGlob(pathToText(home)) + rest)
}

/** A path as it is given, and where it really is. */
function spellingsOf(path: string): string[] {
  try {
    return [...new Set([path, realpathSync.native(systemPath(path), 'latin1')])]
  } catch {
    return [path]
  }
}
