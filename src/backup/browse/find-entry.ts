import { posix } from 'node:path'
import { KithError } from '../../base/errors.js'
import { counted, listed, localTime } from '../../base/text.js'
import { hasWildcards } from '../files/glob.js'
import { pathToText } from '../files/paths.js'
import type { StoredSnapshot } from '../format/snapshot.js'
import type { TreeEntry } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { findSnapshot } from '../repository/find-snapshot.js'
import type { Repository } from '../repository/repository.js'
import { entryIn, type History, historyReader, newestWith, type Place, pathIn } from './history.js'
import { inOldHome } from './old-home.js'
import { existsAsTyped, selectPlaces } from './search.js'

/** The most paths that one pattern may stand for, where all are held at once. */
export const MAX_MATCHES = 100_000

export interface Found {
  readonly path: string
  readonly entry: TreeEntry
  /** The folder that it is in. `/` has none. */
  readonly parent?: Found
}

export async function namedSnapshot(
  repository: Repository,
  name: string,
  signal: AbortSignal,
): Promise<StoredSnapshot> {
  await repository.sync(signal)
  return findSnapshot(repository.snapshots(), name)
}

/** The one entry that a path stands for. */
export async function findEntry(
  reader: ChunkReader,
  snapshot: StoredSnapshot,
  pathText = '/',
): Promise<Found> {
  const all = await findEntries(reader, snapshot, pathText)
  if (all.length === 1) return all[0]
  const paths = listed(all.map(({ path }) => pathToText(path)))
  throw new KithError(
    'ambiguous-path',
    `${pathText} matches ${counted(all.length, 'path')}: ${paths}. Give one of them.`,
  )
}

/**
 * The entries that a path or a pattern stands for, none inside another. When there is none, the error names the
 * newest snapshot that has one.
 */
export async function findEntries(
  reader: ChunkReader,
  snapshot: StoredSnapshot,
  pathText = '/',
  { orInOldHome = true } = {},
): Promise<Found[]> {
  const isPattern = hasWildcards(pathText)
  const alone: History = { reader, snapshots: [snapshot], onMissing: refuseMissing }
  const { found } = await selectIn(alone, pathText, 0)
  const isAsTyped = found.length === 1 && isSamePath(found[0].path, pathText)
  if (found.length > 0 && (!isPattern || isAsTyped)) return found

  // A file called `a[1]` that only another snapshot has must not be answered with this one's `a1`.
  const { repository, signal } = reader
  const known = repository.snapshots()
  const snapshots = known.some(({ id }) => id === snapshot.id) ? known : [...known, snapshot]
  const at = snapshots.findIndex(({ id }) => id === snapshot.id)
  const all: History = {
    reader: historyReader(repository, signal),
    snapshots,
    onMissing: (error, having) => having.includes(at) && refuseMissing(error),
  }
  if (found.length > 0 && !(await existsAsTyped(all, pathText))) return found
  const overall = await selectIn(all, pathText, at)
  if (overall.found.length > 0) return overall.found
  const former = orInOldHome ? inOldHome(snapshot, pathText) : undefined
  const formerly = former === undefined ? [] : (await selectIn(alone, former, 0)).found
  if (formerly.length > 0) return formerly
  throw lacking(snapshot, pathText, snapshots[overall.newest])
}

/** For a history of which every part must be read. */
export function refuseMissing(error: unknown): never {
  throw error
}

/** Whether a stored path is the typed one, in whichever Unicode form, and no mere match of it. */
export function isSamePath(path: string, pathText: string): boolean {
  return pathToText(path).normalize('NFC') === posix.resolve('/', pathText).normalize('NFC')
}

export function tooManyMatches(pathText: string): KithError {
  return new KithError(
    'too-many-paths',
    `${pathText} matches more than ${counted(MAX_MATCHES, 'path')}. Give their folder, or a narrower pattern.`,
  )
}

async function selectIn(
  history: History,
  pathText: string,
  snapshot: number,
): Promise<{ found: Found[]; newest: number }> {
  const found: Found[] = []
  let newest = -1
  const parents = new WeakMap<Place, Found>()
  const foundAt = (place: Place): Found => {
    const { parent } = place
    const path = pathIn(place, snapshot)
    if (parent && !parents.has(parent)) parents.set(parent, foundAt(parent))
    return { path, entry: entryIn(place, snapshot) as TreeEntry, parent: parent && parents.get(parent) }
  }
  for await (const place of selectPlaces(history, pathText)) {
    newest = Math.max(newest, newestWith(place))
    if (entryIn(place, snapshot) && found.push(foundAt(place)) > MAX_MATCHES) throw tooManyMatches(pathText)
  }
  return { found, newest }
}

function lacking(snapshot: StoredSnapshot, pathText: string, other: StoredSnapshot | undefined): KithError {
  const id = snapshot.id.slice(0, 8)
  const next = other
    ? `The newest that has it is ${other.id.slice(0, 8)}, of ${localTime(new Date(other.startMs).toISOString())}.`
    : `No other was found to have it. \`kith find\` searches by name, and \`kith ls ${id}\` lists what is there.`
  return new KithError('no-such-path', `${pathText} is not in snapshot ${id}. ${next}`)
}
