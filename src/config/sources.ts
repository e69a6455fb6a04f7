import { hasWildcards } from '../backup/files/glob.js'
import { fitsPath, isLoose, pathsNamed } from '../backup/files/typed-path.js'

/**
 * The files and folders that the entries of `paths` name now. So that a backup misses what is gone, an entry that names
 * nothing stands for itself, and those of the `former` paths that an entry fits stay among them.
 */
export async function sourcesOf(
  entries: readonly string[],
  former: readonly string[] = [],
): Promise<string[]> {
  const sources: string[] = []
  for (const entry of entries) {
    const named = isLoose(entry) ? await pathsNamed(entry) : [entry]
    const isFound = named.includes(entry) || (named.length > 0 && !hasWildcards(entry))
    // A pattern that once matched nothing is a former path itself. So is a folder called `a[1]`, which must not give way to `a1`.
    const wasPath = (path: string): boolean => path !== entry || !/[*?]/.test(entry)
    const missed = isFound ? [] : former.filter((path) => wasPath(path) && fitsPath(entry, path))
    sources.push(...(named.length + missed.length === 0 ? [entry] : [...named, ...missed]))
  }
  return [...new Set(sources)]
}
