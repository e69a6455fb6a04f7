import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { silentLog } from '../../src/base/log.js'
import type { BlobInfo, BlobRef, ByteRange } from '../../src/storage/blob.js'
import { openStore, type StoreOptions } from '../../src/storage/open-store.js'
import type { Store } from '../../src/storage/store.js'
import { blobOf, DAY_MS, OWNER, scratchFolder } from '../support/holders.js'
import { ManualClock } from '../support/manual-clock.js'

export const OTHER = 'b2'.repeat(32)
export const MINUTE_MS = 60_000

/** A place for a store, in the folder `disk`. Nothing is there until `open` is called. */
export function storeSite(offerBytes = 10_000) {
  const folder = scratchFolder()
  const disk = join(folder, 'disk')
  const path = join(disk, 'store')
  const memoPath = join(folder, 'memo.json')
  const clock = new ManualClock().skipSleeps()
  const warnings: string[] = []
  const log = { ...silentLog, warn: (_: unknown, message: string) => warnings.push(message) }
  const settings = { offerBytes: () => offerBytes, deleteAfterMs: () => 14 * DAY_MS }
  const open = (options?: Partial<StoreOptions>) =>
    openStore({ path, memoPath, ...settings, clock, log, ...options })
  const fileOf = ({ id }: { id: string }) => join(path, 'owners', OWNER, 'pack', id.slice(0, 2), id)
  return { folder, disk, path, memoPath, clock, warnings, open, fileOf }
}

export async function* bodyOf(...pieces: (Uint8Array | Promise<Uint8Array>)[]) {
  for (const piece of pieces) yield await piece
}

export async function put(store: Store, bytes: Uint8Array = randomBytes(1000), owner = OWNER) {
  await store.put(owner, blobOf(bytes), bodyOf(bytes))
  return { blob: blobOf(bytes), bytes }
}

export async function read(store: Pick<Store, 'read'>, blob: BlobRef, range?: ByteRange) {
  return buffer((await store.read(OWNER, blob, range)).body)
}

export async function listed(store: Pick<Store, 'list'>, owner = OWNER, options?: { damaged: boolean }) {
  const blobs: BlobInfo[] = []
  for await (const blob of store.list(owner, options)) blobs.push(blob)
  return blobs
}
