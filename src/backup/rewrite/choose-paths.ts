import { posix } from 'node:path'
import { KithError } from '../../base/errors.js'
import { MAX_MATCHES, refuseMissing, tooManyMatches } from '../browse/find-entry.js'
import type { History } from '../browse/history.js'
import { selectPlaces } from '../browse/search.js'
import { pathFromText, pathToText } from '../files/paths.js'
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
}

/** Finds what the typed paths stand for in any snapshot. It fails if one stands for nothing, or a folder is unreadable. */
export async function choosePaths(
  reader: ChunkReader,
  snapshots: readonly StoredSnapshot[],
  typed: readonly string[],
): Promise<Choice> {
  const history: History = { reader, snapshots, onMissing: refuseMissing }
  const paths = new Set<string>()
  const having = new Set<number>()
  const marks: string[] = []
  for (const text of new Set(typed.map((each) => posix.resolve('/', each)))) {
    if (text === '/')
      throw new KithError(
        'usage',
        'Nothing is left without /. To delete snapshots, give `kith forget` their ids.',
      )
    const mark = chunkId(reader.repository.keys, Buffer.from(`path\0${text}`)).slice(0, 16)
    const wasTakenOut = snapshots.some(({ without }) => without?.includes(mark))
    let isFound = false
    for await (const { path, variants } of selectPlaces(history, text)) {
      const isAsTyped = path === pathFromText(text) || pathToText(path) === text
      // Or else repeating the command for `a[1]` would take out `a1`.
      if (wasTakenOut && !isAsTyped) continue
      if (isAsTyped) marks.push(mark)
      if (paths.add(path).size > MAX_MATCHES) throw tooManyMatches(text)
      for (const variant of variants) for (const at of variant.snapshots) having.add(at)
      isFound = true
    }
    if (isFound) continue
    const next = wasTakenOut ? 'It has been taken out already.' : '`kith find` searches by name.'
    throw new KithError('no-such-path', `No snapshot has ${text}, so nothing was changed. ${next}`)
  }
  return { paths: [...paths], snapshots: snapshots.filter((_, at) => having.has(at)), marks }
}
