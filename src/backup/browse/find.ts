import { KithError, messageOf } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import type { Work } from '../../base/work.js'
import { decodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import { findSnapshot } from '../repository/find-snapshot.js'
import type { Repository } from '../repository/repository.js'
import type { Match, Version } from '../vault.js'
import { entryIn, type History, historyReader, newestWith, type Place, pathIn } from './history.js'
import { toEntry } from './list.js'
import { searchPlaces, selectPlaces } from './search.js'

/** Each path that matches in any snapshot, once, as the newest snapshot with it has it. */
export async function* find(
  repository: Repository,
  { pattern }: { pattern: string },
  { signal }: Work,
): AsyncGenerator<Match> {
  const { history, admitGaps } = await wholeHistory(repository, signal)
  for await (const place of searchPlaces(history, pattern)) {
    const newest = newestWith(place)
    const { id, startMs } = history.snapshots[newest]
    const entry = toEntry(place.path, entryIn(place, newest) as TreeEntry, startMs)
    const time = new Date(startMs).toISOString()
    yield { ...entry, snapshot: id, time, inLatest: newest === history.snapshots.length - 1 }
  }
  admitGaps()
}

/** Each distinct content of a file, oldest first. A pattern gives those of one file after another. */
export async function* versions(
  repository: Repository,
  { path }: { path: string },
  { signal }: Work,
): AsyncGenerator<Version> {
  const { history, admitGaps } = await wholeHistory(repository, signal)
  let [hasPath, hasFile] = [false, false]
  for await (const place of selectPlaces(history, path)) {
    const found = versionsAt(place, history)
    hasPath = true
    hasFile ||= found.length > 0
    yield* found
  }
  admitGaps()
  if (!hasPath)
    throw new KithError('no-such-path', `No snapshot has ${path}. \`kith find\` searches by name.`)
  if (!hasFile)
    throw new KithError(
      'not-a-file',
      `${path} is a folder. \`kith diff\` shows what changed between snapshots.`,
    )
}

function versionsAt(place: Place, { snapshots }: History): Version[] {
  const inOrder = place.variants
    .filter(({ entry }) => typeOf(entry) !== 'folder')
    .flatMap(({ entry, snapshots: having }) => having.map((at) => ({ entry, at })))
    .sort((a, b) => a.at - b.at)
  const byContent = new Map<string, Version>()
  for (const { entry, at } of inOrder) {
    const { id, startMs } = snapshots[at]
    const { type, target } = decodeAttributes(entry.attributes)
    const key = `${type} ${target ?? entry.content.toString('latin1')}`
    const first = byContent.get(key) ?? {
      ...toEntry(pathIn(place, at), entry, startMs),
      snapshot: id,
      time: new Date(startMs).toISOString(),
    }
    byContent.set(key, { ...first, lastSnapshot: id })
  }
  return [...byContent.values()]
}

/** A folder that cannot be read does not hide the rest. `admitGaps` fails afterwards if there was one. */
async function wholeHistory(
  repository: Repository,
  signal: AbortSignal,
): Promise<{ history: History; admitGaps(): void }> {
  await repository.sync(signal)
  const snapshots = repository.snapshots()
  findSnapshot(snapshots, 'latest')
  const unread = new Set<string>()
  let cause: unknown
  const onMissing: History['onMissing'] = (error, having) => {
    cause ??= error
    for (const at of having) unread.add(snapshots[at].id.slice(0, 8))
  }
  return {
    history: { reader: historyReader(repository, signal), snapshots, onMissing },
    admitGaps() {
      if (unread.size === 0) return
      const message = `There may be more, since some folders of ${listed([...unread])} could not be read. ${messageOf(cause)}`
      throw new KithError('missing-chunk', message, { cause })
    },
  }
}
