import { KithError } from '../base/errors.js'
import type { BlobInfo, BlobKind, BlobRef, ByteRange } from '../storage/blob.js'
import type { OnArrived } from './holder.js'

/** Data could not be read for want of a link. Nothing is known to be wrong with it. */
export class OutOfReach extends KithError {
  /** The names of those that have it. */
  readonly holders: readonly string[]

  constructor(code: string, message: string, holders: readonly string[]) {
    super(code, message)
    this.holders = holders
  }
}

export type Accept<T> = (bytes: Uint8Array) => T | Promise<T>

export interface LoadOptions {
  readonly onArrived?: OnArrived
  /** Asked before waiting for a holder. True when the caller can get what it wants from another blob. */
  readonly hasOtherPlace?: () => boolean
}

/**
 * The owner's blobs across all its holders. Above this, nothing knows which holder has what. Saving and loading wait
 * out a lost link, with the patience of the work that the signal belongs to.
 */
export interface Replicas {
  /**
   * Sends a blob to its planned holders at once, and resolves with the number of durable copies: at least
   * one, or it rejects ('no-space', 'no-holders'). Indexes and snapshots go to every holder. Nothing reads `bytes`
   * afterwards.
   */
  save(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal, onArrived?: OnArrived): Promise<number>
  /**
   * Reads from the holder that will give the blob soonest. `accept` verifies the bytes: when it throws, that copy
   * is marked bad and the next holder is tried. Rejects with 'missing-blob' when none is left.
   */
  load<T>(
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: Accept<T>,
    signal: AbortSignal,
    options?: LoadOptions,
  ): Promise<T>
  /** The blobs that are wanted: saved or found on a holder, and not discarded. */
  list(kind: BlobKind): BlobInfo[]
  /** Whether a holder that is online has a sound copy. Cheap. */
  isInReach(blob: BlobRef): boolean
  /** The offsets of a pack's blocks that were damaged before they were sent, so that no copy of them opens. */
  spoiltBlocks(packId: string): readonly number[]
}
