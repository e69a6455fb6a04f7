import { z } from 'zod'
import type { DataKeys } from '../keys.js'
import type { Snapshot } from '../vault.js'
import { malformed } from './bytes.js'
import { openBlob, sealBlob } from './seal.js'

const count = z.int().nonnegative()
const names = z.record(z.string(), z.string())
const timeMs = z.int().min(-8.64e15).max(8.64e15)

/** A backed-up path, or a disk below one. */
const place = z.object({
  path: z.string(),
  files: count,
  bytes: count.optional(),
  /** It had files, and is missing, empty or not mounted now. */
  absent: z.boolean().optional(),
})

const schema = z.object({
  /** One more than the highest that the owner knew. It orders snapshots, whatever the clock said. */
  sequence: count,
  startMs: timeMs,
  endMs: timeMs,
  machine: z.string(),
  /** The home folder of the user who made it. */
  home: z.string().optional(),
  /** The names of the numbers that its entries and their access control lists have. */
  users: names.optional(),
  groups: names.optional(),
  /** `disk` is where the path's file system is mounted. */
  sources: z.array(place.extend({ disk: z.string().optional(), problems: count.optional() })),
  /** Where the next backup should find other disks mounted below the sources. */
  mounts: z.array(z.string()).optional(),
  /** The same with what each held, which for an absent one is what it held when it was last there. */
  disks: z.array(place).optional(),
  /** The schedule made it, and no command. */
  scheduled: z.boolean().optional(),
  /** The keep rules that were in force. */
  keep: z.record(z.string(), count).optional(),
  /** Everything but folders. */
  files: count,
  bytes: count,
  /** How many paths were skipped or not read cleanly. */
  problems: count,
  firstProblem: z.object({ path: z.string(), reason: z.string() }).optional(),
  /** It was made by taking paths out of the last of these snapshots, and each of those out of the one before. */
  replaces: z.array(z.string()).optional(),
  /** Keyed hashes of those paths, as they were typed. */
  without: z.array(z.string()).optional(),
  /** The content of the folder `/`, in base64. */
  root: z.base64(),
  settings: z.record(z.string(), z.unknown()),
})

export type SnapshotRecord = z.infer<typeof schema>
export type StoredSnapshot = SnapshotRecord & { readonly id: string }

export function sealSnapshot(keys: DataKeys, record: SnapshotRecord): Buffer {
  return sealBlob(keys, 'snapshot', Buffer.from(JSON.stringify(record)))
}

export function openSnapshot(keys: DataKeys, id: string, blob: Uint8Array): StoredSnapshot {
  const text = openBlob(keys, 'snapshot', blob).toString()
  try {
    return { ...schema.parse(JSON.parse(text)), id }
  } catch {
    throw malformed('a snapshot cannot be decoded')
  }
}

export function rootOf(snapshot: SnapshotRecord): Buffer {
  return Buffer.from(snapshot.root, 'base64')
}

/** A replacement comes before its original, so that while both exist `latest` is the one with every file. */
export function oldestFirst(a: StoredSnapshot, b: StoredSnapshot): number {
  const cuts = ({ replaces }: StoredSnapshot): number => replaces?.length ?? 0
  return a.sequence - b.sequence || a.startMs - b.startMs || cuts(b) - cuts(a) || a.id.localeCompare(b.id)
}

export function summarize(
  { id, startMs, machine, sources, files, bytes }: StoredSnapshot,
  pinned: boolean,
): Snapshot {
  const paths = sources.map(({ path }) => path)
  return { id, time: new Date(startMs).toISOString(), machine, paths, files, bytes, pinned }
}

/** The paths and disks that a snapshot lacks, each with the newest of the earlier snapshots that has it. */
export function absentFrom(
  snapshot: StoredSnapshot,
  oldestFirst: readonly StoredSnapshot[],
): { path: string; keptIn?: string }[] {
  const earlier = oldestFirst.filter(({ sequence }) => sequence < snapshot.sequence)
  const disks = (snapshot.disks ?? []).filter(({ path }) => snapshot.mounts?.includes(path))
  return [...snapshot.sources, ...disks]
    .filter(({ absent }) => absent)
    .map(({ path }) => ({ path, keptIn: earlier.findLast((each) => hasPath(each, path))?.id }))
}

/** Whether a snapshot has a backed-up path, or a disk below one, that was there when it was made. */
export function hasPath({ sources, disks, mounts, problems }: StoredSnapshot, path: string): boolean {
  const source = sources.find((each) => each.path === path)
  if (source) return !source.absent && (source.files > 0 || (source.problems ?? problems) === 0)
  return disks ? disks.some((disk) => disk.path === path && !disk.absent) : (mounts?.includes(path) ?? false)
}
