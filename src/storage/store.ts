import type { BlobInfo, BlobRef, ByteRange } from './blob.js'

/**
 * What ails a store. One that is missing or shared serves nothing. One that is read-only or failing still lists
 * and reads.
 */
export type StoreProblem = 'store-missing' | 'store-read-only' | 'store-shared' | 'store-failing'

export interface StoreUsage {
  /** The offer, capped by what the disk really has. */
  readonly offeredBytes: number
  /** The disk, and not the `offer` setting, is what caps `offeredBytes`. False while there is a problem. */
  readonly diskLimited: boolean
  /** Live and released blobs: both count against the offer. */
  readonly usedBytes: number
  readonly releasedBytes: number
  /** Live bytes, for each owner that has any blob here. */
  readonly owners: ReadonlyMap<string, number>
  /** For this machine's own user: why the store takes nothing now, and the remedy. It then offers nothing. */
  readonly problem?: string
  /** Set whenever `problem` is. */
  readonly problemCode?: StoreProblem
}

/**
 * A holder's disk. An owner is named by its member id, 64 hex digits.
 * Failures are KithErrors: 'no-space', 'missing-blob', 'bad-blob' (the bytes do not match the id, or the
 * request is malformed) and each `StoreProblem`. Their messages are for other machines, and name no path.
 */
export interface Store {
  /**
   * Resolves when the blob is synced under its name. A refusal for space comes before `body` is first read, and
   * a piece of it may be overwritten once the next is asked for.
   * Putting a blob again mends a damaged copy and revives a released one.
   */
  put(owner: string, blob: BlobInfo, body: AsyncIterable<Uint8Array>): Promise<void>
  /**
   * Sets room aside for an owner's puts, in place of its earlier reservation, so that two owners do not both send
   * into the same free space. A refusal or 0 bytes ends the reservation, and so do 15 minutes without a put.
   * `freeBytes` is the most that this owner could have reserved.
   */
  reserve(owner: string, bytes: number): Promise<{ granted: boolean; freeBytes: number }>
  /**
   * Reads live, released and damaged blobs alike, in pieces of at most 3 MiB that share no memory. What the disk cannot read comes as
   * zeros, and marks the blob as damaged. Nothing stays open if `body` is never read.
   */
  read(
    owner: string,
    blob: BlobRef,
    range?: ByteRange,
  ): Promise<{ length: number; body: AsyncIterable<Uint8Array> }>
  /** Leaves out damaged blobs, unless they are asked for. */
  list(owner: string, options?: { damaged?: boolean }): AsyncIterable<BlobInfo>
  /** Starts the `deleteAfter` wait. Releasing again, or releasing what is not here, does nothing. */
  release(owner: string, blobs: readonly BlobRef[]): Promise<void>
  /** Reads released blobs through, and makes them live again. Returns those that are now live and not damaged. */
  revive(owner: string, blobs: readonly BlobRef[]): Promise<BlobRef[]>
  /** Cheap: it reads no folder. A sick disk does not make it fail. */
  usage(): Promise<StoreUsage>
  /** Deletes released blobs whose wait is over. Call it every little while. */
  expire(): Promise<void>
  /** Hashes about `budgetBytes`, from where the last call stopped. Returns the blobs found damaged. */
  scrub(budgetBytes: number, signal: AbortSignal): Promise<{ owner: string; blob: BlobRef }[]>
  /** For the holder's own operator: deletes released blobs now, or with `live` all of one owner's. Returns bytes freed. */
  purge(what: { owner?: string; live?: boolean }): Promise<number>
  close(): Promise<void>
}

/** A store with such a problem has no copies to show, though they may well come back. */
export function isOutOfSight(problem: string | undefined): boolean {
  return problem === 'store-missing' || problem === 'store-shared'
}
