import { createRequire } from 'node:module'
import type * as Bundled from '@toondepauw/node-zstd'
import { freeBuffer } from '../../base/buffers.js'
import { sharedLibrary } from '../../base/libc.js'
import { malformed } from './bytes.js'

/** Level 3 saves a tenth of the space and takes twice the time. */
const LEVEL = 1
const MAX_PLAIN_BYTES = 2 ** 28
const SAMPLE_EVERY_BYTES = 2 ** 14
const SAMPLE_BYTES = 256
/** So many random bytes have 162 different values, give or take 5. */
const [FEWEST_VALUES, MOST_VALUES] = [138, 186]

// The system's zstd works in our own buffers, which makes it 1.5 times as quick to compress and 6 times to expand.
// The bundled one writes and reads the same frames.
const system = sharedLibrary(['libzstd.so.1', 'libzstd.1.dylib'])
// Each gives an error as a small negative number.
const systemCompress = system('int64_t ZSTD_compress(void *, size_t, void *, size_t, int)')
const systemDecompress = system('int64_t ZSTD_decompress(void *, size_t, void *, size_t)')
const statedSize = system('int64_t ZSTD_getFrameContentSize(void *, size_t)')

function bundled(): typeof Bundled {
  return createRequire(import.meta.url)('@toondepauw/node-zstd')
}

/** Calls `use` with the compressed bytes, which last no longer, or with nothing when compression gains nothing. */
export function withCompressed<T>(plain: Buffer, use: (compressed: Buffer | undefined) => T): T {
  if (!systemCompress) {
    // The system's zstd gives up on photos and films quickly, and this one does not.
    if (looksRandom(plain)) return use(undefined)
    const compressed = new (bundled().Encoder)(LEVEL).encodeSync(plain)
    return use(compressed.length < plain.length ? compressed : undefined)
  }
  const room = Buffer.allocUnsafe(plain.length)
  const length = systemCompress(room, room.length, plain, plain.length, LEVEL)
  const result = use(length > 0 && length < plain.length ? room.subarray(0, length) : undefined)
  freeBuffer(room)
  return result
}

/** By samples from all over a large block. */
export function looksRandom(plain: Buffer): boolean {
  if (plain.length < 8 * SAMPLE_EVERY_BYTES) return false
  for (let at = 0; at + SAMPLE_BYTES <= plain.length; at += SAMPLE_EVERY_BYTES) {
    const { size } = new Set(plain.subarray(at, at + SAMPLE_BYTES))
    if (size < FEWEST_VALUES || size > MOST_VALUES) return false
  }
  return true
}

export function decompress(compressed: Buffer): Buffer {
  try {
    const size = statedSize?.(compressed, compressed.length) ?? -1
    if (!systemDecompress || size < 0) return Buffer.from(new (bundled().Decoder)().decodeSync(compressed))
    const plain = Buffer.allocUnsafe(Math.min(Number(size), MAX_PLAIN_BYTES))
    if (systemDecompress(plain, plain.length, compressed, compressed.length) === size) return plain
  } catch {
    // The same as a size that is wrong.
  }
  throw malformed('a compressed block cannot be decoded')
}
