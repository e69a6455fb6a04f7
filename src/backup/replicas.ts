import type { BlobInfo, BlobKind, BlobRef, ByteRange } from '../storage/blob.js'

/** The owner's blobs across all its holders. Above this, nothing knows which holder has what. */
export interface Replicas {
  /**
   * Sends a blob to its planned holders at once, and resolves with the number of durable copies: at least
   * one, or it rejects ('no-space', 'no-holders'). Indexes and snapshots go to every holder.
   */
  save(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal): Promise<number>
  /**
   * Reads from the least busy holder that has the blob. `accept` verifies the bytes: when it throws, that copy
   * is marked bad and the next holder is tried. Rejects with 'missing-blob' when none is left.
   */
  load<T>(
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: (bytes: Uint8Array) => T | Promise<T>,
    signal: AbortSignal,
  ): Promise<T>
  /** The blobs that are wanted: saved or found on a holder, and not discarded. */
  list(kind: BlobKind): BlobInfo[]
  /** Whether a holder that is online has a sound copy. Cheap. */
  isInReach(blob: BlobRef): boolean
  /** The offsets of a pack's blocks that were damaged before they were sent, so that no copy of them opens. */
  spoiltBlocks(packId: string): readonly number[]
}
