import { KithError } from '../../base/errors.js'
import type { BlobRef } from '../../storage/blob.js'
import { blobId } from './seal.js'

/** Returns the bytes if they are the blob's, and fails with 'bad-blob' otherwise. */
export function checkHash(blob: BlobRef, bytes: Uint8Array): Uint8Array {
  if (blobId(bytes) === blob.id) return bytes
  throw new KithError('bad-blob', `The bytes of ${nameOf(blob)} do not match its name.`)
}

export function nameOf(blob: BlobRef): string {
  return `${blob.kind} ${blob.id.slice(0, 8)}`
}
