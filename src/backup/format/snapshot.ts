import { z } from 'zod'
import type { DataKeys } from '../keys.js'
import type { Snapshot } from '../vault.js'
import { malformed } from './bytes.js'
import { openBlob, sealBlob } from './seal.js'

const count = z.int().nonnegative()
const timeMs = z.int().min(-8.64e15).max(8.64e15)

const schema = z.object({
  /** One more than the highest that the owner knew. It orders snapshots, whatever the clock said. */
  sequence: count,
  startMs: timeMs,
  endMs: timeMs,
  machine: z.string(),
  sources: z.array(z.object({ path: z.string(), files: count })),
  /** Where the next backup should find other disks mounted below the sources. */
  mounts: z.array(z.string()).optional(),
  /** Everything but folders. */
  files: count,
  bytes: count,
  /** How many paths were skipped or not read cleanly. */
  problems: count,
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

export function oldestFirst(a: StoredSnapshot, b: StoredSnapshot): number {
  return a.sequence - b.sequence || a.startMs - b.startMs || a.id.localeCompare(b.id)
}

export function summarize({ id, startMs, machine, sources, files, bytes }: StoredSnapshot): Snapshot {
  const paths = sources.map(({ path }) => path)
  return { id, time: new Date(startMs).toISOString(), machine, paths, files, bytes }
}
