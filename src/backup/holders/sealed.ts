import { codeOf } from '../../base/errors.js'
import type { BlobRef } from '../../storage/blob.js'
import { openIndex, openPackEnd } from '../format/pack.js'
import { openSnapshot } from '../format/snapshot.js'
import type { DataKeys } from '../keys.js'

/** Whether these keys sealed a whole blob. One of a newer format counts: it must be refused, not thrown away. */
export function isSealedWith(keys: DataKeys, { kind, id }: BlobRef, bytes: Uint8Array): boolean {
  try {
    if (kind === 'pack') openPackEnd(keys, bytes)
    else if (kind === 'index') openIndex(keys, bytes)
    else openSnapshot(keys, id, bytes)
    return true
  } catch (error) {
    return codeOf(error) === 'newer-format'
  }
}
