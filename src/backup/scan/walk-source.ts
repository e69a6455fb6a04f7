import { type BigIntStats, lstatSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { databaseOf, JOURNAL_SUFFIXES } from '../files/journals.js'
import { isInMountedSnapshots } from '../files/mounted-snapshots.js'
import { childPath, pathFromText, systemPath, unescapeName } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import type { Source } from '../vault.js'
import type { Disks } from './disks.js'
import type { ExcludeLines, Excludes } from './exclude-lines.js'
import { CACHE_TAG, isCacheFolder, isKernelFolder, OwnFolders, refuseSharedStore } from './exclusions.js'
import { journalStems } from './live-files.js'
import { sortedNames } from './sorted-names.js'

/** In one folder. The journals of further ones are saved as any file is. */
const MAX_DATABASES = 65_536

export interface ScanRequest extends Source {
  readonly scratchFolder: string
}

/** A folder's entries follow it, in the order of their names, up to its 'leave'. */
export type Step =
  | {
      kind: 'entry'
      name: string
      path: string
      stat: BigIntStats
      followed: boolean
      passage: boolean
      hasJournal: boolean
    }
  | { kind: 'leave'; isMount: boolean }
  | { kind: 'problem'; path: string; reason: string }

/** The ways from `/` to the source's paths. Along them links are followed and nothing is excluded. */
interface Route {
  isSource: boolean
  readonly next: Map<string, Route>
}

interface Folder {
  readonly path: string
  readonly stat: BigIntStats
  readonly route?: Route
  /** Undefined in a passage, of which only the route is taken. */
  readonly excludes?: Excludes
  /** The names for which its listing has a journal. */
  databases?: Set<string>
}

/** Everything to back up, as the content of the folder `/`. */
export function* walkSource(request: ScanRequest, lines: ExcludeLines, disks: Disks): Generator<Step> {
  const own = new OwnFolders(request.ownFolders)

  function* namesOf(folder: Folder, parent?: Folder): Generator<string> {
    const { path, stat, route, excludes } = folder
    const routed = [...(route?.next.keys() ?? [])]
    if (!excludes || (stat.dev !== parent?.stat.dev && isKernelFolder(path))) yield* routed.sort()
    else if (!route?.isSource && isCacheFolder(path)) yield* [CACHE_TAG, ...routed].sort()
    else
      yield* sortedNames(path, Number(stat.size), request.scratchFolder, (name) => noteJournal(folder, name))
  }

  /** Undefined for what is left out. */
  function look(parent: Folder, name: string, path: string): Folder | undefined {
    const route = parent.route?.next.get(name)
    if (!route) {
      if (parent.excludes?.has(name, path)) return undefined
      const stat = lstatSync(systemPath(path), { bigint: true })
      if (!stat.isDirectory()) return { path, stat, excludes: parent.excludes }
      if (stat.dev !== parent.stat.dev && isInMountedSnapshots(path)) return undefined
      if (!own.has(stat)) return { path, stat, excludes: parent.excludes?.below(name) }
      refuseSharedStore(path)
      return undefined
    }
    const stat = statSync(systemPath(path), { bigint: true })
    if (route.isSource) {
      if (own.enclose(path)) throw new Error('kith does not back up its own state or store')
      return { path, stat, route, excludes: lines.at(path) }
    }
    if (!stat.isDirectory()) return parent.excludes && look({ ...parent, route: undefined }, name, path)
    const isLink = lstatSync(systemPath(path)).isSymbolicLink()
    const whole = parent.excludes && !isLink && !parent.excludes.has(name, path) && !own.enclose(path)
    return { path, stat, route, excludes: whole ? parent.excludes?.below(name) : undefined }
  }

  const route = routesTo(request.paths)
  const excludes = route.isSource ? lines.at('/') : undefined
  const root = { path: '/', stat: statSync('/', { bigint: true }), route, excludes }
  const stack: { folder: Folder; names: Iterator<string>; last: string; isMount?: boolean }[] = [
    { folder: root, names: namesOf(root), last: '' },
  ]
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    let path = top.folder.path
    try {
      const { done, value: name } = top.names.next()
      if (done) {
        stack.pop()
        if (stack.length > 0) yield { kind: 'leave', isMount: top.isMount ?? false }
        continue
      }
      // A folder that changes while it is listed can give a name twice.
      if (name === top.last) continue
      top.last = name
      path = childPath(path, name)
      const found = look(top.folder, name, path)
      if (!found) continue
      const followed = !!found.route
      const hasJournal = followed
        ? found.stat.isFile() &&
          journalStems(path).some((stem) => JOURNAL_SUFFIXES.some((suffix) => isStillListed(stem + suffix)))
        : top.folder.databases?.has(name) === true
      yield { kind: 'entry', name, path, stat: found.stat, followed, passage: !found.excludes, hasJournal }
      if (!found.stat.isDirectory()) continue
      const isSource = found.route?.isSource ?? false
      const isMount = !!top.folder.excludes && found.stat.dev !== top.folder.stat.dev
      stack.push({ folder: found, names: namesOf(found, top.folder), last: '', isMount })
      if (isSource || isMount) disks.watch(path, found.stat, isSource)
    } catch (error) {
      const deletedMeanwhile = codeOf(error) === 'ENOENT' && top.folder.excludes && !isStillListed(path)
      if (!deletedMeanwhile) yield { kind: 'problem', path, reason: reasonOf(error) }
    }
  }
}

function noteJournal(folder: Folder, name: string): void {
  const database = databaseOf(name)
  if (database === undefined) return
  folder.databases ??= new Set()
  if (folder.databases.size < MAX_DATABASES) folder.databases.add(database)
}

function isStillListed(path: string): boolean {
  try {
    lstatSync(systemPath(path))
    return true
  } catch {
    return false
  }
}

function routesTo(paths: readonly string[]): Route {
  const root: Route = { isSource: false, next: new Map() }
  for (const path of paths) {
    let route = root
    const spelt = pathFromText(resolve(path))
    const isEscaped = unescapeName(spelt) !== spelt && !isStillListed(spelt)
    for (const name of (isEscaped ? unescapeName(spelt) : spelt).split('/').filter(Boolean)) {
      const next = route.next.get(name) ?? { isSource: false, next: new Map() }
      route.next.set(name, next)
      route = next
    }
    route.isSource = true
  }
  return root
}
