import { lstatSync, statSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { JOURNAL_SUFFIXES } from '../files/journals.js'
import { isWithin, pathFromText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { type Description, describe } from './describe.js'
import type { ExcludeLines } from './exclude-lines.js'

/** A journal as it is now, or why that cannot be told. */
export type Journal = { suffix: string } & ({ description: Description } | { reason: string })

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

/** The journals that lie beside a database now, and are not excluded. */
export function journalsOf(database: string, sources: readonly string[], lines: ExcludeLines): Journal[] {
  return JOURNAL_SUFFIXES.flatMap((suffix): Journal | [] => {
    const path = database + suffix
    try {
      const description = describeAnew(path, false)
      return description && !isExcluded(path, sources.map(pathFromText), lines) ? { suffix, description } : []
    } catch (error) {
      return { suffix, reason: reasonOf(error) }
    }
  })
}

function isExcluded(path: string, sources: readonly string[], lines: ExcludeLines): boolean {
  if (sources.includes(path)) return false
  const folder = dirname(path)
  const source =
    sources
      .filter((each) => isWithin(folder, each))
      .sort()
      .at(-1) ?? folder
  const names = folder.slice(source.length).split('/').filter(Boolean)
  return names.reduce((outer, name) => outer.below(name), lines.at(source)).has(basename(path), path)
}
