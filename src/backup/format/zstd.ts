import { createRequire } from 'node:module'
import type * as Zstd from '@toondepauw/node-zstd'
import { malformed } from './bytes.js'

// Importing a CommonJS package would start Node's export scanner in every worker thread.
const { Decoder, Encoder }: typeof Zstd = createRequire(import.meta.url)('@toondepauw/node-zstd')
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
