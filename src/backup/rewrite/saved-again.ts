import { listed } from '../../base/text.js'
import { ANY_DEPTH, hasWildcards } from '../files/glob.js'
import { childPath, comparableName, isWithin, pathToText } from '../files/paths.js'
import { fitsPath } from '../files/typed-path.js'
import { ExcludeLines, type Excludes } from '../scan/exclude-lines.js'
import type { Source } from '../vault.js'

/** Warns of those byte-string paths that the settings still cover. Whether they are on a disk just now says nothing. */
export function savedAgainWarnings(
  paths: readonly string[],
  source: Pick<Source, 'paths' | 'exclude'>,
): string[] {
  const lines = new ExcludeLines(source.exclude)
  const entries = source.paths.map((entry) => entry.normalize('NFC'))
  const folders = new Map<string, Excludes[]>()

  /** The exclusions in force below a path, once for each backed-up path that covers it. */
  function coversOf(path: string): Excludes[] {
    const text = comparableName(path)
    const isSource = entries.some((entry) => entry === text || (hasWildcards(entry) && fitsPath(entry, text)))
    const own = isSource ? [lines.at(path)] : []
    if (path === '/') return own
    const slash = path.lastIndexOf('/')
    const [folder, name] = [path.slice(0, slash) || '/', path.slice(slash + 1)]
    const above = folders.get(folder) ?? coversOf(folder)
    folders.set(folder, above)
    return [...own, ...above.filter((each) => !each.has(name, path)).map((each) => each.below(name))]
  }

  function hasSourceInside(path: string): boolean {
    const text = comparableName(path)
    return entries.some((entry) => {
      if (!hasWildcards(entry)) return isWithin(entry, text)
      const parts = entry.split('/').slice(1, text.split('/').length)
      // Any folder below `**` might hold a match, so none counts.
      return !parts.includes(ANY_DEPTH) && fitsPath(parts.reduce(childPath, '/'), text)
    })
  }

  const covered = paths.filter((path) => coversOf(path).length > 0 || hasSourceInside(path))
  if (covered.length === 0) return []
  return [
    `Backups still cover ${listed(covered.map(pathToText))}. Unless you \`kith exclude\` or \`kith drop\` that, the next backup stores it again if it is there.`,
  ]
}
