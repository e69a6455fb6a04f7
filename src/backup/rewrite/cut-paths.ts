import { addTo, type Tally, tallier } from '../browse/tally.js'
import { childPath, isWithin, pathToText } from '../files/paths.js'
import { rootOf, type SnapshotRecord, type StoredSnapshot } from '../format/snapshot.js'
import { decodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { FolderBuilder } from '../save/builders.js'
import type { ChunkSink } from '../save/chunk-sink.js'
import type { Choice } from './choose-paths.js'

/** A snapshot remembers so many of the paths that were taken out of it. */
const MAX_MARKS = 256

/** The ways from a folder to the paths that go. */
interface Route {
  goes: boolean
  readonly next: Map<string, Route>
}

/** A snapshot, and what stands in its place. There is no record when none of its backed-up paths is left. */
export interface Cut {
  readonly original: StoredSnapshot
  readonly record?: SnapshotRecord
  readonly removed: Tally
}

/**
 * Gives the sink the folders of each chosen snapshot without the chosen paths. Only the folders above those change,
 * and every other entry is copied byte for byte. A part of such a folder that cannot be read fails it.
 */
export async function cutPaths(reader: ChunkReader, sink: ChunkSink, choice: Choice): Promise<Cut[]> {
  const tally = tallier(reader)
  const root = routesTo(choice.paths)

  async function cutFolder(
    folder: Pick<TreeEntry, 'content'>,
    path: string,
    route: Route,
    cut: { original: StoredSnapshot; removals: Map<string, Tally> },
  ): Promise<Buffer> {
    const builder = new FolderBuilder(sink)
    for await (const entries of reader.folder(folder.content)) {
      for (const entry of entries) {
        const inner = route.next.get(entry.name)
        if (inner?.goes && choice.isMeantIn(cut.original, childPath(path, entry.name)))
          cut.removals.set(pathToText(childPath(path, entry.name)), await tally(entry))
        else if (!inner?.next.size || typeOf(entry) !== 'folder') builder.add(entry)
        else {
          const content = await cutFolder(entry, childPath(path, entry.name), inner, cut)
          const leadsNowhere = content.length === 0 && decodeAttributes(entry.attributes).passage
          if (!leadsNowhere) builder.add({ ...entry, content })
        }
      }
      await sink.writer.room()
    }
    return builder.finish()
  }

  const cuts: Cut[] = []
  for (const original of choice.snapshots) {
    const removals = new Map<string, Tally>()
    const content = await cutFolder({ content: rootOf(original) }, '/', root, { original, removals })
    const record = recordWithout(original, content, removals, choice.marks)
    const isEmpty = record.sources.length === 0 && content.length === 0
    cuts.push({ original, record: isEmpty ? undefined : record, removed: removedWithin(removals, '/') })
  }
  return cuts
}

/** It keeps the original's time and place in the history, and says nothing more of what has gone. */
function recordWithout(
  { id, ...original }: StoredSnapshot,
  root: Buffer,
  removals: ReadonlyMap<string, Tally>,
  marks: readonly string[],
): SnapshotRecord {
  const gone = [...removals.keys()]
  const stays = (path: string): boolean => !gone.some((removed) => isWithin(path, removed))
  function lessened<T extends { path: string; files: number; bytes?: number; absent?: boolean }>(
    place: T,
  ): T {
    const { files, bytes } = removedWithin(removals, place.path)
    return {
      ...place,
      files: Math.max(0, place.files - files),
      bytes: place.bytes && Math.max(0, place.bytes - bytes),
    }
  }
  const { firstProblem } = original
  const removed = removedWithin(removals, '/')
  return {
    ...original,
    root: root.toString('base64'),
    files: Math.max(0, original.files - removed.files),
    bytes: Math.max(0, original.bytes - removed.bytes),
    sources: original.sources.filter(({ path }) => stays(path)).map(lessened),
    // The figures of an absent disk are those of an earlier snapshot.
    disks: original.disks
      ?.filter(({ path }) => stays(path))
      .map((disk) => (disk.absent ? disk : lessened(disk))),
    mounts: original.mounts?.filter(stays),
    firstProblem: firstProblem && stays(firstProblem.path) ? firstProblem : undefined,
    replaces: [...(original.replaces ?? []), id],
    without: withMarks(original.without, marks),
  }
}

export function withMarks(earlier: readonly string[] | undefined, marks: readonly string[]): string[] {
  return [...new Set([...(earlier ?? []), ...marks])].slice(-MAX_MARKS)
}

function removedWithin(removals: ReadonlyMap<string, Tally>, folder: string): Tally {
  const sum = { files: 0, bytes: 0 }
  for (const [path, removed] of removals) if (isWithin(path, folder)) addTo(sum, removed)
  return sum
}

function routesTo(paths: readonly string[]): Route {
  const root: Route = { goes: false, next: new Map() }
  for (const path of paths) {
    let route = root
    for (const name of path.split('/').slice(1)) {
      const next = route.next.get(name) ?? { goes: false, next: new Map() }
      route.next.set(name, next)
      route = next
    }
    route.goes = true
  }
  return root
}
