import type { BlobInfo, BlobRef, ByteRange } from '../storage/blob.js'

export interface ManifestUpdate {
  readonly head: Uint8Array
  /** The id of the head that the holder has, if it has one. */
  readonly replaces?: string
  readonly pages: readonly Uint8Array[]
}

/** Hears how many bytes of one transfer have reached the other side so far. */
export type OnArrived = (bytes: number) => void

/**
 * One owner's view of one holder: all that `src/backup` knows of the network. Nothing that a holder says is
 * trusted. Failures are KithErrors: those of `Store`, 'unreachable' when the link is down or stalls, and
 * 'unsupported' from a holder of release 1, which has no reservations or manifests and fetches nothing.
 */
export interface Holder {
  /** Resolves when the copy is synced on the holder's disk. `bytes` must not change until then. */
  put(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal, onArrived?: OnArrived): Promise<void>
  /** The result is alone in its ArrayBuffer, so that it can be handed to a worker. */
  get(
    blob: BlobRef,
    range: ByteRange | undefined,
    signal: AbortSignal,
    onArrived?: OnArrived,
  ): Promise<Uint8Array>
  /** Damaged blobs too, since parts of them may be sound. */
  list(signal: AbortSignal): AsyncIterable<BlobInfo>
  release(blobs: readonly BlobRef[], signal: AbortSignal): Promise<void>
  revive(blobs: readonly BlobRef[], signal: AbortSignal): Promise<BlobRef[]>
  /** Has the holder copy a blob from the first of these other holders that gives it. The manifest must vouch for it. */
  fetch(blob: BlobRef, fromIds: readonly string[], signal: AbortSignal, onArrived?: OnArrived): Promise<void>
  /** Sets room aside for this owner, in place of what it had reserved. `freeBytes` is the most that it could have. */
  reserve(bytes: number, signal: AbortSignal): Promise<{ granted: boolean; freeBytes: number }>
  /** A page of the holder's copy of the manifest, or with no id its head. Undefined when it has none. */
  readManifest(pageId: string | undefined, signal: AbortSignal): Promise<Uint8Array | undefined>
  /** Returns the ids of the pages that the holder still needs. With none left, the manifest is durable there. */
  writeManifest(update: ManifestUpdate, signal: AbortSignal): Promise<string[]>
}

export interface Neighbour {
  readonly id: string
  readonly name: string
  /** Those that name none count as one site. */
  readonly site?: string
  /** Copies on an away holder count, and copies on a lost one do not. */
  readonly state: 'online' | 'away' | 'lost'
  readonly holder: Holder
  /** What was left of its offer when it last said. */
  readonly freeBytes?: number
}

/** Where this owner's copies should be. */
export interface Plan {
  readonly replicas: number
  /** How many of them the shares have room for, if fewer. */
  readonly copies?: number
  readonly spread: 'whole' | 'split'
  /** Where the owner stands. */
  readonly ownSite?: string
  /** Bytes for each holder's id. Split shares are proportions, since the backup changes size. Empty before a placement. */
  readonly shares: ReadonlyMap<string, number>
}

/** Both answers change over time, so ask again for each decision. An id that is not listed is lost. */
export interface Neighbourhood {
  neighbours(): readonly Neighbour[]
  plan(): Plan
}
