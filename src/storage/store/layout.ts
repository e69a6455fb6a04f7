import { open, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { z } from 'zod'
import { KithError } from '../../base/errors.js'
import { BLOB_KINDS, type BlobInfo, type BlobRef, isBlobRef, isId } from '../blob.js'
import { ifPresent } from '../durable.js'
import { RecordFile } from '../record-file.js'
import { ignoreUnreadable, isUnreadable } from './faults.js'

/** A blob's file. Its name carries its whole state, so that one rename changes it. */
export interface BlobFile extends BlobInfo {
  readonly owner: string
  /** The disk cannot even tell its size, so `sizeBytes` may be 0. Its name does not say so. */
  readonly unreadable?: boolean
  /** The store's age when the owner released it. */
  readonly releasedAtMs?: number
}

export interface Marker {
  /** How long the store has been open, in all. It is the only time by which released blobs expire. */
  readonly ageMs: number
  /** The key of the last blob that was scrubbed. */
  readonly scrubbed: string
  /** The members that have used the folder as their store, the earliest first. */
  readonly claims?: readonly string[]
}

/** Hears of a folder that is passed over because it cannot be read. */
export type OnUnreadable = (folder: string, error: unknown) => void

const MARKER = z.object({
  ageMs: z.int().nonnegative(),
  scrubbed: z.string(),
  claims: z.array(z.string()).optional(),
})

const FILE_NAME = /^([0-9a-f]{64})(\.damaged)?(?:\.released-(\d{1,15}))?$/

export function markerPath(root: string): string {
  return join(root, 'kith-store.json')
}

export function markerFile(root: string): RecordFile<Marker> {
  return new RecordFile(markerPath(root), MARKER)
}

/** Names a blob within a store. Keys sort in the order in which `filesOf` finds them. */
export function keyOf(owner: string, blob: BlobRef): string {
  if (!isId(owner) || !isBlobRef(blob)) throw new KithError('bad-blob', 'That is not the name of a blob.')
  return `${owner}/${BLOB_KINDS.indexOf(blob.kind)}/${blob.id}`
}

export function pathOf(root: string, file: Omit<BlobFile, 'sizeBytes'>): string {
  const damaged = file.damaged ? '.damaged' : ''
  const released = file.releasedAtMs === undefined ? '' : `.released-${file.releasedAtMs}`
  return join(root, 'owners', file.owner, file.kind, file.id.slice(0, 2), file.id + damaged + released)
}

/** A file as a listing shows it. */
export function infoOf(file: BlobFile, keptForMs: number): BlobInfo {
  const { kind, id, sizeBytes } = file
  const wait = file.releasedAtMs !== undefined && { keptForMs }
  return { kind, id, sizeBytes, ...wait, ...((file.damaged || file.unreadable) && { damaged: true }) }
}

/** Undefined when there is no such file. */
export async function sizeOf(path: string): Promise<Pick<BlobFile, 'sizeBytes' | 'unreadable'> | undefined> {
  try {
    const found = await ifPresent(stat(path))
    return found?.isFile() ? { sizeBytes: found.size, unreadable: false } : undefined
  } catch (error) {
    if (!isUnreadable(error)) throw error
  }
  // A share or a failing disk may answer by a descriptor what it did not answer by name.
  const file = await ifPresent(open(path, 'r')).catch(ignoreUnreadable)
  const found = await file?.stat().catch(() => undefined)
  await file?.close().catch(ignoreUnreadable)
  return { sizeBytes: found?.size ?? 0, unreadable: !found }
}

export async function ownersIn(root: string, onUnreadable?: OnUnreadable): Promise<string[]> {
  return (await namesIn(join(root, 'owners'), onUnreadable)).filter(isId)
}

/** One folder's files at a time, those with a key above `after`. Anything that kith did not name is passed over. */
export async function* filesOf(
  root: string,
  owner: string,
  { after = '', onUnreadable }: { after?: string; onUnreadable?: OnUnreadable } = {},
): AsyncGenerator<BlobFile[]> {
  if (!isId(owner)) throw new KithError('bad-blob', 'That is not the name of an owner.')
  for (const kind of BLOB_KINDS) {
    const top = join(root, 'owners', owner, kind)
    for (const prefix of await namesIn(top, onUnreadable)) {
      if (!/^[0-9a-f]{2}$/.test(prefix)) continue
      if (keyOf(owner, { kind, id: prefix.padEnd(64, 'f') }) <= after) continue
      const describe = async (name: string): Promise<BlobFile[]> => {
        const [, id, damaged, released] = FILE_NAME.exec(name) ?? []
        if (!id?.startsWith(prefix) || keyOf(owner, { kind, id }) <= after) return []
        const found = await sizeOf(join(top, prefix, name))
        if (!found) return []
        const releasedAtMs = released === undefined ? undefined : Number(released)
        return [{ owner, kind, id, ...found, damaged: damaged !== undefined, releasedAtMs }]
      }
      const names = await namesIn(join(top, prefix), onUnreadable)
      const files = (await Promise.all(names.map(describe))).flat()
      if (files.length > 0) yield files
    }
  }
}

async function namesIn(folder: string, onUnreadable?: OnUnreadable): Promise<string[]> {
  try {
    return ((await ifPresent(readdir(folder))) ?? []).sort()
  } catch (error) {
    if (!isUnreadable(error)) throw error
    onUnreadable?.(folder, error)
    return []
  }
}
