import { lstat } from 'node:fs/promises'
import { posix } from 'node:path'
import { KithError } from '../../base/errors.js'
import { MAX_MATCHES, refuseMissing, tooManyMatches } from '../browse/find-entry.js'
import { type History, type Place, spellingsOf } from '../browse/history.js'
import { partsOf, selectPlaces, unicodeForms } from '../browse/search.js'
import { ANY_DEPTH, hasWildcards } from '../files/glob.js'
import { childPath, pathFromText, pathToText, systemPath, unescapeName } from '../files/paths.js'
import { chunkId } from '../format/seal.js'
import type { StoredSnapshot } from '../format/snapshot.js'
import type { ChunkReader } from '../repository/chunk-reader.js'

/** What is to be taken out. */
export interface Choice {
  /** Byte strings. */
  readonly paths: readonly string[]
  /** The snapshots that have any of them, oldest first. */
  readonly snapshots: readonly StoredSnapshot[]
  /** For the replacements' `without`. */
  readonly marks: readonly string[]
  /** False for a path that this snapshot has beside the typed one, in another Unicode form. */
  isMeantIn(snapshot: StoredSnapshot, path: string): boolean
}

/**
 * Finds what the typed paths stand for in any snapshot. It fails if one stands for nothing, or a folder is unreadable.
 * `earlierMarks` tell of paths that were taken out before, beside those that the snapshots tell of.
 */
export async function choosePaths(
  reader: ChunkReader,
  snapshots: readonly StoredSnapshot[],
  typed: readonly string[],
  earlierMarks: readonly string[] = [],
): Promise<Choice> {
  const history: History = { reader, snapshots, onMissing: refuseMissing }
  const known = new Set([...earlierMarks, ...snapshots.flatMap(({ without }) => without ?? [])])
  const markOf = (kind: 'path' | 'name', text: string): string =>
    chunkId(reader.repository.keys, Buffer.from(`${kind}\0${text}`)).slice(0, 16)
  /** For each path, the lists of the snapshots that it leaves. Most paths share their lists. */
  const paths = new Map<string, (readonly number[])[]>()
  const having = new Set<number>()
  const marks: string[] = []
  for (const text of new Set(typed.map((each) => posix.resolve('/', each)))) {
    if (text === '/')
      throw new KithError(
        'usage',
        'Nothing is left without /. To delete snapshots, give `kith forget` their ids.',
      )
    const parts = partsOf(text)
    const prefixes = parts.map((_, at) => `/${parts.slice(0, at + 1).join('/')}`)
    const names = new Set<number>()
    for (const [at, part] of parts.entries()) {
      if (part === ANY_DEPTH || !hasWildcards(part)) continue
      // `a[1]` stays a name once it is gone, or the next command would take out `a1`. A `*` does so only in that place.
      const mark = markOf('name', (part.includes('*') ? prefixes[at] : part).normalize('NFC'))
      if (!known.has(mark) && !(await endsInName(history, prefixes[at], names))) continue
      names.add(at)
      marks.push(mark)
    }
    marks.push(markOf('path', text))
    const ownMarks = [...prefixes, text].map((each) => markOf('path', each))
    const wasCut = snapshots.map(({ without }) => ownMarks.some((mark) => without?.includes(mark)))
    const isAnyCut = wasCut.includes(true)
    let isFound = false
    for await (const place of selectPlaces(history, text, names)) {
      for (const { path, snapshots: all } of spellingsOf(place)) {
        const isAsTyped = path === pathFromText(text) || pathToText(path) === text
        // What a snapshot still has after this path was taken out of it is another file.
        const meant = isAsTyped || !isAnyCut ? all : all.filter((at) => !wasCut[at])
        if (meant.length === 0) continue
        if (!paths.has(path)) paths.set(path, [])
        paths.get(path)?.push(meant)
        if (paths.size > MAX_MATCHES) throw tooManyMatches(text)
        for (const at of meant) having.add(at)
        isFound = true
      }
    }
    if (isFound) continue
    const next = ownMarks.some((mark) => known.has(mark))
      ? 'It has been taken out already.'
      : names.size > 0
        ? `${parts[Math.max(...names)]} is a name here, and no pattern.`
        : '`kith find` searches by name.'
    throw new KithError('no-such-path', `No snapshot has ${text}, so nothing was changed. ${next}`)
  }
  const indexes = new Map(snapshots.map((snapshot, at) => [snapshot, at]))
  return {
    paths: [...paths.keys()],
    snapshots: snapshots.filter((_, at) => having.has(at)),
    marks,
    isMeantIn: (snapshot, path) =>
      paths.get(path)?.some((list) => list.includes(indexes.get(snapshot) ?? -1)) ?? false,
  }
}

/** Whether a pattern's last part is the very name of something: in a snapshot, or on disk beside what it would match. */
async function endsInName(history: History, pattern: string, names: ReadonlySet<number>): Promise<boolean> {
  const parts = partsOf(pattern)
  const last = parts.length - 1
  for await (const _ of selectPlaces(history, pattern, new Set([...names, last]))) return true
  const forms = new Set(unicodeForms(parts[last]).flatMap((form) => [form, unescapeName(form)]))
  const seen = new WeakSet<Place>()
  for await (const { parent } of selectPlaces(history, pattern, names)) {
    if (!parent || seen.has(parent)) continue
    seen.add(parent)
    for (const folder of new Set(spellingsOf(parent).map(({ path }) => path))) {
      for (const name of forms)
        if (await lstat(systemPath(childPath(folder, name))).catch(() => false)) return true
    }
  }
  return false
}
