import { Decoder, Encoder } from '@toondepauw/node-zstd'
import { malformed } from './bytes.js'

const encoder = new Encoder(1)
const decoder = new Decoder()

/** Undefined when compression gains nothing. */
export function compress(plain: Buffer): Buffer | undefined {
  const compressed = encoder.encodeSync(plain)
  return compressed.length < plain.length ? compressed : undefined
}

export function decompress(compressed: Buffer): Buffer {
  try {
    return decoder.decodeSync(compressed)
  } catch {
    throw malformed('a compressed block cannot be decoded')
  }
}
