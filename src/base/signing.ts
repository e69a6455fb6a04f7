import { createPrivateKey, createPublicKey, sign, verify } from 'node:crypto'

/** What DER puts before the 32 bytes of an Ed25519 key. */
const PRIVATE_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex')
const PUBLIC_PREFIX = Buffer.from('302a300506032b6570032100', 'hex')

/** Each use of a signature has its own purpose, so that none can stand in for another. */
type Purpose = 'record' | 'recover' | 'manifest'

export interface Signer {
  /** The Ed25519 public key in hex: a member's id, or a device's. */
  readonly id: string
  sign(purpose: Purpose, bytes: Uint8Array): Uint8Array
}

export function signerOf(seed: Uint8Array): Signer {
  const key = createPrivateKey({ key: Buffer.concat([PRIVATE_PREFIX, seed]), format: 'der', type: 'pkcs8' })
  const publicKey = createPublicKey(key).export({ format: 'der', type: 'spki' })
  return {
    id: publicKey.subarray(PUBLIC_PREFIX.length).toString('hex'),
    sign: (purpose, bytes) => sign(null, labelled(purpose, bytes), key),
  }
}

export function isSignedBy(id: string, purpose: Purpose, bytes: Uint8Array, signature: Uint8Array): boolean {
  const key = Buffer.concat([PUBLIC_PREFIX, Buffer.from(id, 'hex')])
  try {
    return verify(null, labelled(purpose, bytes), { key, format: 'der', type: 'spki' }, signature)
  } catch {
    return false
  }
}

function labelled(purpose: Purpose, bytes: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(`kith/1/${purpose}\n`), bytes])
}
