import { signerOf } from '../../base/signing.js'

/** The member id that a recovery key stands for, which also names its folder in every store. */
export function ownerIdOf(signingSeed: Uint8Array): string {
  return signerOf(signingSeed).id
}
