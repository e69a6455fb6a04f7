import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import type { BlobRef } from '../blob.js'

export interface StoreOptions {
  readonly path: string
  /** A file outside the store, in which it notes its disk. Without it, an unmounted disk looks like a new store. */
  readonly memoPath?: string
  readonly offerBytes: () => number
  readonly deleteAfterMs: () => number
  readonly clock: Clock
  readonly log: Log
  /** This machine's member id. With it the store is claimed, so that one folder cannot count as two copies. */
  readonly member?: string
  /** The name of another member that is in the circle now. It is asked at each use, since members come and go. */
  readonly memberName?: (id: string) => string | undefined
  /** Called when a read or a scrub finds a blob damaged that was not known to be. */
  readonly onDamage?: (owner: string, blob: BlobRef) => void
  /** Called when what the store holds has changed, or its problem. Never called before `openStore` resolves. */
  readonly onChange?: () => void
}
