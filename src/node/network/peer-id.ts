import { publicKeyFromRaw } from '@libp2p/crypto/keys'
import type { PeerId } from '@libp2p/interface'
import { peerIdFromPublicKey } from '@libp2p/peer-id'

/** A device's id is its Ed25519 public key in hex, which its libp2p peer id also carries. */
export function deviceOf(peer: PeerId): string {
  return peer.type === 'Ed25519' ? Buffer.from(peer.publicKey.raw).toString('hex') : ''
}

export function peerIdOf(device: string): string {
  return peerIdFromPublicKey(publicKeyFromRaw(Buffer.from(device, 'hex'))).toString()
}
