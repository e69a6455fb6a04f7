import type { BlobInfo, BlobRef, ByteRange } from './blob.js'

export interface StoreUsage {
  /** The offer, capped by what the disk really has. */
  readonly offeredBytes: number
  /** Live and released blobs: both count against the offer. */
  readonly usedBytes: number
  readonly releasedBytes: number
  /** Live bytes, for each owner that has any blob here. */
  readonly owners: ReadonlyMap<string, number>
  /** Why the store cannot be used now, such as a disk that is not mounted. It then offers nothing. */
  readonly problem?: string
}

/**
 * A holder's disk. An owner is named by its member id, 64 hex digits.
 * Failures are KithErrors: 'no-space', 'missing-blob', 'bad-blob' (the bytes do not match the id, or the
 * request is malformed) and 'store-missing' (see `StoreUsage.problem`).
 */
export interface Store {
  /**
   * Resolves when the blob is synced under its name. A refusal for space comes before `body` is first read.
   * Putting a blob again mends a damaged copy and revives a released one.
   */
  put(owner: string, blob: BlobInfo, body: AsyncIterable<Uint8Array>): Promise<void>
  /** Reads live and released blobs alike, in pieces of at most 1 MiB. Nothing stays open if `body` is never read. */
  read(
    owner: string,
    blob: BlobRef,
    range?: ByteRange,
  ): Promise<{ length: number; body: AsyncIterable<Uint8Array> }>
  list(owner: string): AsyncIterable<BlobInfo>
  /** Starts the `deleteAfter` wait. Releasing again, or releasing what is not here, does nothing. */
  release(owner: string, blobs: readonly BlobRef[]): Promise<void>
  /** Makes released blobs live again. Returns those that are live now. */
  revive(owner: string, blobs: readonly BlobRef[]): Promise<BlobRef[]>
  /** Cheap: it reads no folder. */
  usage(): Promise<StoreUsage>
  /** Deletes released blobs whose wait is over. Call it every little while. */
  expire(): Promise<void>
  /** Hashes about `budgetBytes`, from where the last call stopped. A damaged blob is no longer listed. */
  scrub(budgetBytes: number, signal: AbortSignal): Promise<{ owner: string; blob: BlobRef }[]>
  /** For the holder's own operator: deletes released blobs now, or with `live` all of one owner's. Returns bytes freed. */
  purge(what: { owner?: string; live?: boolean }): Promise<number>
  close(): Promise<void>
}
