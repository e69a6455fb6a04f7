import { homedir } from 'node:os'
import { resolve } from 'node:path'
import { escapeGlob, hasWildcards } from '../backup/files/glob.js'
import { isWithin } from '../backup/files/paths.js'
import { belowHome, expandHome, pathsNamed } from '../backup/files/typed-path.js'
import { usageError } from './arguments.js'

/**
 * The line of `exclude` that means what was typed. A relative path into a backed-up folder becomes a full one, since
 * the daemon has no working folder, and brackets in the name of something that exists become plain.
 */
export async function typedPattern(typed: string, sources: readonly string[]): Promise<string> {
  const not = typed.startsWith('!') ? '!' : ''
  const pattern = typed.slice(not.length)
  if (typed.trim() === '') throw usageError("A pattern is empty. Give one such as '*.tmp' or ~/Downloads.")
  // As a line of its own it would be a comment.
  if (typed.startsWith('#')) return `\\${typed}`
  const isFull = pattern.startsWith('/') || belowHome(pattern) !== undefined
  const isDotted = /^\.\.?(\/|$)/.test(pattern)
  if (!isFull && !isDotted && (!pattern.slice(0, -1).includes('/') || pattern.startsWith('*'))) return typed

  const path = resolve(expandHome(pattern))
  const slash = pattern.endsWith('/') && path !== '/' ? '/' : ''
  const named = path.includes('**') ? [] : await pathsNamed(path).catch(() => [])
  const exact = named.find((each) => each.normalize('NFC') === path.normalize('NFC'))
  if (isFull) return exact && hasWildcards(exact) ? not + fromHome(exact, '') + slash : typed
  const isInside = sources.some((source) => [path, ...named].some((each) => isWithin(each, source)))
  if (!isInside || (!isDotted && named.length === 0)) return typed
  if (exact) return not + fromHome(exact, '') + slash
  let folder = process.cwd()
  while (!isWithin(path, folder)) folder = resolve(folder, '..')
  return not + fromHome(folder, path.slice(folder.length)) + slash
}

/** With `~`, a line still holds when the home folder gets another name. */
function fromHome(plain: string, rest: string): string {
  const home = resolve(homedir())
  const isAtHome = home !== '/' && isWithin(plain, home)
  return (isAtHome ? `~${escapeGlob(plain.slice(home.length))}` : escapeGlob(plain)) + rest
}
