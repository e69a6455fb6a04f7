import { lstatSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { JOURNAL_SUFFIXES } from '../files/journals.js'
import { isWithin, pathFromText, pathToText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { type Description, describe } from './describe.js'
import type { ExcludeLines } from './exclude-lines.js'

/** A journal as it is now, or why that cannot be told. */
export type Journal = { suffix: string } & ({ path: string; description: Description } | { reason: string })

/** A plain file as it is now, whatever the scan saw. */
export function describeAnew(path: string, followed: boolean): Description | undefined {
  try {
    const stat = (followed ? statSync : lstatSync)(systemPath(path), { bigint: true })
    return stat.isFile() ? describe(path, stat, followed) : undefined
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENAMETOOLONG') return undefined
    throw error
  }
}

/** The paths beside which a database may have journals. SQLite keeps them beside the target of a link. */
export function journalStems(database: string): string[] {
  try {
    const path = systemPath(database)
    return lstatSync(path).isSymbolicLink() ? [realpathSync.native(path, 'latin1'), database] : [database]
  } catch {
    return [database]
  }
}

/** The journals that a database has now, and that are not excluded. They are saved beside the path that is given. */
export function journalsOf(database: string, sources: readonly string[], lines: ExcludeLines): Journal[] {
  const [stems, added] = [journalStems(database), sources.map(pathFromText)]
  return JOURNAL_SUFFIXES.flatMap((suffix): Journal | Journal[] => {
    const savedAs = database + suffix
    const isAdded = added.includes(savedAs)
    try {
      const [journal, other] = (isAdded ? [database] : stems).flatMap((stem) => {
        const description = describeAnew(stem + suffix, isAdded)
        return description ? { suffix, path: stem + suffix, description } : []
      })
      if (!journal || (!isAdded && isExcluded(savedAs, added, lines))) return []
      if (!other) return journal
      return [journal, { suffix, reason: `the journal ${pathToText(journal.path)} was saved in its place` }]
    } catch (error) {
      return { suffix, reason: reasonOf(error) }
    }
  })
}

function isExcluded(path: string, sources: readonly string[], lines: ExcludeLines): boolean {
  const folder = dirname(path)
  const source =
    sources
      .filter((each) => isWithin(folder, each))
      .sort()
      .at(-1) ?? folder
  const names = folder.slice(source.length).split('/').filter(Boolean)
  return names.reduce((outer, name) => outer.below(name), lines.at(source)).has(basename(path), path)
}
