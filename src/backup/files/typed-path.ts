import { readdir, stat } from 'node:fs/promises'
import { homedir } from 'node:os'
import { codeOf, KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { ANY_DEPTH, globToRegExp, hasWildcards } from './glob.js'
import { childPath, comparableName, pathFromText, pathToText, systemPath, unescapeName } from './paths.js'

const HOME = /^(~|\$HOME|\$\{HOME\})(?=\/|$)/
/** Each match becomes a backed-up path, and every snapshot lists those. */
const MAX_MATCHES = 1000

/** What follows a leading `~` or `$HOME`, which a shell leaves alone in a file, in quotes and after `=`. */
export function belowHome(text: string): string | undefined {
  return HOME.test(text) ? text.replace(HOME, '') : undefined
}

export function expandHome(text: string): string {
  const rest = belowHome(text)
  return rest === undefined ? text : `${homedir()}${rest}`.replace(/^\/+/, '/')
}

/** True after `/`, the home folder, `.` or `..`. Any other pattern may be meant for any folder. */
export function saysWhereItStarts(text: string): boolean {
  return /^(\/|\.\.?(\/|$))/.test(text) || HOME.test(text)
}

/** False for a path that can only mean the very names that it spells. */
export function isLoose(path: string): boolean {
  return hasWildcards(path) || path.normalize('NFC') !== path.normalize('NFD')
}

/** Whether a full path or pattern, as it was typed, fits this path. No disk is asked. */
export function fitsPath(typed: string, path: string): boolean {
  const names = partsOf(path.normalize('NFC'))
  // How many of the names the parts so far can stand for, in rising order.
  let counts = [0]
  for (const part of partsOf(typed)) {
    const regExp = globToRegExp(part)
    counts =
      part === ANY_DEPTH
        ? [...names.keys(), names.length].filter((count) => count >= counts[0])
        : counts.flatMap((count) => (count < names.length && regExp.test(names[count]) ? count + 1 : []))
  }
  return counts.includes(names.length)
}

/**
 * What a full path or pattern names on this machine's disks. Each part means the very name if there is one, else that
 * name in another Unicode form, and only then a pattern.
 */
export async function pathsNamed(typed: string): Promise<string[]> {
  const found = new Set<string>()
  async function descend(path: string, parts: readonly string[]): Promise<void> {
    const [part, ...rest] = parts
    if (part === undefined || (part === ANY_DEPTH && rest.length === 0)) {
      if (!(await isThere(path, true))) return
      if (found.add(pathToText(path)).size <= MAX_MATCHES) return
      throw new KithError(
        'too-many-paths',
        `${typed} matches more than ${counted(MAX_MATCHES, 'path')}. Give their folder, or a narrower pattern.`,
      )
    }
    if (part === ANY_DEPTH) {
      await descend(path, rest)
      for (const { name, isFolder } of await entriesOf(path))
        if (isFolder) await descend(childPath(path, name), parts)
    } else for (const name of await namesMeant(path, part)) await descend(childPath(path, name), rest)
  }
  await descend('/', partsOf(typed))
  return [...found]
}

function partsOf(path: string): string[] {
  return path.split('/').filter(Boolean)
}

async function namesMeant(folder: string, part: string): Promise<string[]> {
  const spelt = pathFromText(part)
  for (const name of new Set([spelt, unescapeName(spelt)]))
    if (await isThere(childPath(folder, name), !hasWildcards(part))) return [name]
  if (!isLoose(part)) return []
  const names = (await entriesOf(folder)).map(({ name }) => name)
  const [composed, regExp] = [part.normalize('NFC'), globToRegExp(part)]
  const same = names.filter((name) => comparableName(name) === composed)
  return same.length > 0 ? same : names.filter((name) => regExp.test(comparableName(name)))
}

/** What cannot be looked at may well be there, and a backup then says why it cannot be read. */
function isThere(path: string, inDoubt: boolean): Promise<boolean> {
  return stat(systemPath(path)).then(
    () => true,
    (error) => inDoubt && codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR',
  )
}

async function entriesOf(folder: string): Promise<{ name: string; isFolder: boolean }[]> {
  const options = { encoding: 'buffer' as BufferEncoding, withFileTypes: true } as const
  const entries = await readdir(Buffer.from(folder, 'latin1'), options).catch(() => [])
  return entries
    .map((entry) => ({
      name: (entry.name as unknown as Buffer).toString('latin1'),
      isFolder: entry.isDirectory(),
    }))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
}
