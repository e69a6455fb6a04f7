import type { BlobInfo, BlobRef, ByteRange } from '../storage/blob.js'

/**
 * One owner's view of one holder: all that `src/backup` knows of the network. Nothing that a holder says is
 * trusted. Failures are KithErrors: those of `Store`, and 'unreachable' when the link is down or stalls.
 */
export interface Holder {
  /** Resolves when the copy is synced on the holder's disk. `bytes` must not change until then. */
  put(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal): Promise<void>
  /** The result is alone in its ArrayBuffer, so that it can be handed to a worker. */
  get(blob: BlobRef, range: ByteRange | undefined, signal: AbortSignal): Promise<Uint8Array>
  list(signal: AbortSignal): AsyncIterable<BlobInfo>
  release(blobs: readonly BlobRef[], signal: AbortSignal): Promise<void>
  revive(blobs: readonly BlobRef[], signal: AbortSignal): Promise<BlobRef[]>
}

export interface Neighbour {
  readonly id: string
  readonly name: string
  /** Copies on an away holder count, and copies on a lost one do not. */
  readonly state: 'online' | 'away' | 'lost'
  readonly holder: Holder
  /** What is left of its offer, if known. `prune` then repacks no more than fits with room to spare. */
  readonly freeBytes?: number
}

/** Where this owner's copies should be. */
export interface Plan {
  readonly replicas: number
  readonly spread: 'whole' | 'split'
  /** Bytes for each holder's id. Split shares are proportions, since the backup changes size. Empty before a placement. */
  readonly shares: ReadonlyMap<string, number>
}

/** Both answers change over time, so ask again for each decision. An id that is not listed is lost. */
export interface Neighbourhood {
  neighbours(): readonly Neighbour[]
  plan(): Plan
}
