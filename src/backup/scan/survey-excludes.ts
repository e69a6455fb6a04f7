import { lstatSync } from 'node:fs'
import { escapeGlob } from '../files/glob.js'
import { isWithin, pathToText, systemPath } from '../files/paths.js'
import { Disks } from './disks.js'
import { ExcludeLines } from './exclude-lines.js'
import { isCacheFolder } from './exclusions.js'
import { mountPoints } from './mounts.js'
import { type ScanRequest, walkSource } from './walk-source.js'

const MAX_EXAMPLES = 3

interface Weight {
  files: number
  bytes: number
}

/** What one line matches now. A matched folder weighs as much as all that a backup would take from it. */
export interface Matches extends Weight {
  readonly pattern: string
  matches: number
  readonly examples: string[]
}

export interface Survey {
  readonly patterns: Matches[]
  readonly excluded: Weight
  readonly included: Weight
  /** The excluded mounts, which are not entered and weigh nothing. */
  readonly mounts: string[]
}

/** Walks the source as a backup would, and weighs what the lines of `exclude` match. It blocks until it is done. */
export function surveyExcludes(request: ScanRequest): Survey {
  const byLine = new Map(
    request.exclude.map((pattern): [string, Matches] => [
      pattern,
      { pattern, matches: 0, files: 0, bytes: 0, examples: [] },
    ]),
  )
  const excluded = { files: 0, bytes: 0 }
  const [allMounts, mounts] = [[...mountPoints()].map(pathToText), new Set<string>()]

  function weigh(path: string): Weight {
    const text = pathToText(path)
    const inside = allMounts.filter((mount) => isWithin(mount, text))
    if (inside.includes(text)) return { files: 0, bytes: 0 }
    const stat = lstatSync(systemPath(path))
    if (!stat.isDirectory()) return { files: 1, bytes: stat.isFile() ? stat.size : 0 }
    if (isCacheFolder(path)) return { files: 0, bytes: 0 }
    const apart = [...inside, ...request.paths].filter((other) => isWithin(other, text))
    const lines = apart.map((other) => escapeGlob(other.slice(text.length)))
    return weighSource({ ...request, paths: [text] }, new ExcludeLines(lines))
  }

  const lines = new ExcludeLines(request.exclude, (path, rules) => {
    let weight = { files: 0, bytes: 0 }
    try {
      weight = weigh(path)
    } catch {
      // A backup could not have taken it either.
    }
    if (!rules[rules.length - 1].keeps) {
      add(excluded, weight)
      for (const mount of allMounts) if (isWithin(mount, pathToText(path))) mounts.add(mount)
    }
    for (const line of new Set(rules.map(({ line }) => line))) {
      const found = byLine.get(line) as Matches
      if (found.matches++ < MAX_EXAMPLES) found.examples.push(pathToText(path))
      add(found, weight)
    }
  })
  const real = new Set(lines.unmatched)
  const included = weighSource(request, lines)
  const patterns = [...byLine.values()].filter(({ pattern }) => real.has(pattern))
  return { patterns, excluded, included, mounts: [...mounts] }
}

function weighSource(request: ScanRequest, lines: ExcludeLines): Weight {
  const weight = { files: 0, bytes: 0 }
  for (const step of walkSource(request, lines, new Disks())) {
    if (step.kind !== 'entry' || step.stat.isDirectory()) continue
    add(weight, { files: 1, bytes: step.stat.isFile() ? Number(step.stat.size) : 0 })
  }
  return weight
}

function add(sum: Weight, { files, bytes }: Weight): void {
  sum.files += files
  sum.bytes += bytes
}
