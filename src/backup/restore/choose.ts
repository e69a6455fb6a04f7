import { resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { type Found, findEntries } from '../browse/find-entry.js'
import { JOURNAL_SUFFIXES } from '../files/journals.js'
import { childPath, isWithin, pathFromText, pathToText } from '../files/paths.js'
import { fitsPath } from '../files/typed-path.js'
import type { StoredSnapshot } from '../format/snapshot.js'
import { decodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { FolderCursor } from '../repository/folder-cursor.js'
import { MAX_RESTORE_PATHS, type RestoreRequest } from '../vault.js'
import { isJournalOf } from './databases.js'
import type { MovedHome } from './moved-home.js'

export interface Choosing {
  readonly reader: ChunkReader
  readonly snapshot: StoredSnapshot
  readonly onMissing: (folder: string, error: unknown) => void
}

/** The paths of a request as they were typed. With none, it means all. */
export function askedPaths({ path, paths = [] }: RestoreRequest): readonly string[] {
  const asked = path === undefined ? paths : [path, ...paths]
  return asked.length > 0 ? asked : ['/']
}

/** Whether a request takes in a folder with all that is in it. */
export function asksForAllOf(request: RestoreRequest, folder: string): boolean {
  return askedPaths(request).some((path) => fitsPath(`${path.replace(/\/\*$/, '')}/**`, folder))
}

/** Whether a request puts each file back at its own path. */
export function isInPlace({ target, here }: RestoreRequest): boolean {
  return resolve(target) === '/' && !here
}

/** The entries that a request names, in the order of a walk and none inside another. */
export async function choose(
  choosing: Choosing,
  request: RestoreRequest,
  moved: MovedHome | undefined,
): Promise<Found[]> {
  const asked = askedPaths(request)
  if (asked.length > MAX_RESTORE_PATHS)
    throw new KithError('usage', `Give at most ${MAX_RESTORE_PATHS} paths, or their folder, or a pattern.`)
  // In place, `~/a` must not come to replace a file in another home.
  const orInOldHome = moved !== undefined || !isInPlace(request)
  let tops: Found[] = []
  for (const path of new Set(asked))
    tops = outermost([
      ...tops,
      ...(await findEntries(choosing.reader, choosing.snapshot, path, { orInOldHome })),
    ])
  if (request.here && tops[0].path === '/')
    tops = await opened(choosing, tops, ({ entry }) => decodeAttributes(entry.attributes).passage === true)
  if (moved) {
    const home = pathFromText(moved.from)
    tops = await opened(choosing, tops, ({ path }) => path !== home && isWithin(home, path))
  }
  tops = outermost([...tops, ...(await journalsBeside(choosing, tops))])
  if (request.here) refuseNamesakes(tops)
  return tops
}

function outermost(all: readonly Found[]): Found[] {
  // A folder's entries come before a longer name, whatever follows in that.
  const keyed = all.map((found) => ({ found, key: found.path.replaceAll('/', '\0') }))
  const tops: Found[] = []
  for (const { found } of keyed.sort((a, b) => (a.key < b.key ? -1 : 1)))
    if (tops.length === 0 || !isWithin(found.path, tops[tops.length - 1].path)) tops.push(found)
  return tops
}

/** Puts their entries in the place of some folders. */
async function opened(
  choosing: Choosing,
  tops: readonly Found[],
  opens: (folder: Found) => boolean,
): Promise<Found[]> {
  const { reader, onMissing } = choosing
  const rows: Found[][] = []
  for (const top of tops) {
    if (typeOf(top.entry) !== 'folder' || !opens(top)) {
      rows.push([top])
      continue
    }
    for await (const entries of reader.folder(top.entry.content, (error) => onMissing(top.path, error))) {
      const children = entries.map((entry) => ({ path: childPath(top.path, entry.name), entry, parent: top }))
      rows.push(await opened(choosing, children, opens))
    }
  }
  return rows.flat()
}

/** A database without its journal lacks its last changes, or has half of one. */
async function journalsBeside({ reader }: Choosing, tops: readonly Found[]): Promise<Found[]> {
  const byFolder = new Map<string, { parent: Found; databases: Map<string, TreeEntry> }>()
  for (const { entry, parent } of tops) {
    if (!parent || typeOf(entry) !== 'file') continue
    const folder = byFolder.get(parent.path) ?? { parent, databases: new Map() }
    for (const suffix of JOURNAL_SUFFIXES) folder.databases.set(entry.name + suffix, entry)
    byFolder.set(parent.path, folder)
  }
  const journals: Found[] = []
  for (const { parent, databases } of byFolder.values()) {
    const cursor = new FolderCursor(reader.folder(parent.entry.content, () => {}))
    for (const [name, database] of [...databases].sort(([a], [b]) => (a < b ? -1 : 1))) {
      const entry = await cursor.seek(name)
      if (entry?.name === name && typeOf(entry) === 'file' && (await isJournalOf(reader, entry, database)))
        journals.push({ path: childPath(parent.path, name), entry, parent })
    }
  }
  return journals
}

function refuseNamesakes(tops: readonly Found[]): void {
  const pathOf = new Map<string, string>()
  for (const { path, entry } of tops) {
    const other = pathOf.get(entry.name)
    pathOf.set(entry.name, path)
    if (other === undefined) continue
    throw new KithError(
      'usage',
      `${pathToText(other)} and ${pathToText(path)} would get the same name in the target, so nothing was restored. Leave out --here, or restore them into two folders.`,
    )
  }
}
