import { createCipheriv, createDecipheriv, createHash, createHmac, randomBytes } from 'node:crypto'
import { freeBuffer } from '../../base/buffers.js'
import { KithError } from '../../base/errors.js'
import type { BlobKind } from '../../storage/blob.js'
import type { DataKeys } from '../keys.js'
import { asBuffer, malformed } from './bytes.js'
import { decompress, withCompressed } from './zstd.js'

const VERSION = 1
const NONCE_BYTES = 12
const TAG_BYTES = 16
const STORED = 0
const ZSTD = 1
const PURPOSE_LETTERS = { pack: 'P', index: 'I', snapshot: 'S', block: 'B' }

export const HEADER_BYTES = 6

/** Starts each blob, and is the associated data of a seal, so that nothing passes for another kind or version. */
export function headerOf(purpose: BlobKind | 'block'): Buffer {
  return Buffer.from(`KITH${PURPOSE_LETTERS[purpose]}${String.fromCharCode(VERSION)}`, 'latin1')
}

export function blobId(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex')
}

export function chunkId(keys: DataKeys, bytes: Uint8Array): string {
  return createHmac('sha256', keys.name).update(bytes).digest('hex')
}

/** Compresses and encrypts. The result comes in parts, so that the caller copies it only once. */
export function seal(keys: DataKeys, header: Uint8Array, plain: Uint8Array): Buffer[] {
  const nonce = randomBytes(NONCE_BYTES)
  const cipher = createCipheriv('aes-256-gcm', keys.seal, nonce).setAAD(header)
  const [encoding, body] = withCompressed(asBuffer(plain), (compressed) => [
    cipher.update(Uint8Array.of(compressed ? ZSTD : STORED)),
    cipher.update(compressed ?? plain),
  ])
  cipher.final()
  return [nonce, encoding, body, cipher.getAuthTag()]
}

/** Fails with 'bad-seal' when this key did not seal these bytes under this header. */
export function unseal(keys: DataKeys, header: Uint8Array, sealed: Uint8Array): Buffer {
  const opened = decrypt(keys, header, sealed)
  if (header[HEADER_BYTES - 1] > VERSION) {
    throw new KithError(
      'newer-format',
      'This backup was written by a newer kith. Upgrade kith on this machine.',
    )
  }
  if (opened[0] === STORED) return opened.subarray(1)
  if (opened[0] !== ZSTD) throw malformed('a seal has an unknown encoding')
  const plain = decompress(opened.subarray(1))
  freeBuffer(opened)
  return plain
}

function decrypt(keys: DataKeys, header: Uint8Array, sealed: Uint8Array): Buffer {
  try {
    const nonce = sealed.subarray(0, NONCE_BYTES)
    const cipher = createDecipheriv('aes-256-gcm', keys.seal, nonce, { authTagLength: TAG_BYTES })
    cipher.setAAD(header).setAuthTag(sealed.subarray(-TAG_BYTES))
    const opened = cipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES))
    cipher.final()
    return opened
  } catch {
    throw badSeal()
  }
}

function badSeal(): KithError {
  return new KithError(
    'bad-seal',
    'Stored data is damaged, or was not sealed with this key. Run `kith check --read-data`.',
  )
}

/** An index or a snapshot: a header and one seal. */
export function sealBlob(keys: DataKeys, kind: BlobKind, plain: Uint8Array): Buffer {
  const header = headerOf(kind)
  return Buffer.concat([header, ...seal(keys, header, plain)])
}

/** Opens a seal inside a blob. The version is believed only once the seal has proved it, since holders can lie. */
export function openBlob(
  keys: DataKeys,
  kind: BlobKind,
  blob: Uint8Array,
  sealed: Uint8Array = blob.subarray(HEADER_BYTES),
): Buffer {
  if (
    !headerOf(kind)
      .subarray(0, -1)
      .equals(blob.subarray(0, HEADER_BYTES - 1))
  )
    throw badSeal()
  return unseal(keys, blob.subarray(0, HEADER_BYTES), sealed)
}
