import { createCipheriv, hkdfSync } from 'node:crypto'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { looksRandom } from '../../src/backup/format/zstd.js'
import { chunker } from '../../src/backup/save/chunker.js'

const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(6e6))

/** The cut points of every release, a byte at a time. Other ones would deduplicate with nothing that is stored. */
function plainCut(key: Uint8Array, bytes: Uint8Array) {
  const gear = new Uint32Array(hkdfSync('sha256', key, '', 'gear', 1024))
  let hash = 0
  for (let at = 0; at < Math.min(bytes.length, 2 ** 21); at++) {
    hash = (2 * hash + gear[bytes[at]]) >>> 0
    if (at >= 3 * 2 ** 17 && hash < (at < 2 ** 19 ? 2 ** 13 : 2 ** 15)) return at + 1
  }
  return bytes.length >= 2 ** 21 ? 2 ** 21 : 0
}

test('chunks end where they always have, also in the last bytes of what was read', () => {
  const keys = [1, 2, 3].map((fill) => Buffer.alloc(32, fill))
  const cuts = keys.map(chunker)
  const property = fc.property(
    fc.nat(2),
    fc.nat(3e6),
    fc.integer({ min: -2, max: 5 }),
    (which, start, beyond) => {
      const bytes = noise.subarray(start)
      const length = plainCut(keys[which], bytes)
      expect(cuts[which](bytes)).toBe(length)
      expect(cuts[which](bytes.subarray(0, length + beyond))).toBe(beyond < 0 ? 0 : length)
    },
  )
  fc.assert(property, { seed: 1, numRuns: 60 })
})

test('a block passes for random only if no fiftieth of it is text, zeros or a table', () => {
  expect(looksRandom(noise.subarray(0, 1e6))).toBe(true)
  for (const filling of ['some text ', 0, Uint8Array.from({ length: 256 }, (_, at) => at)]) {
    for (let start = 0; start < 1e6; start += 100_000)
      expect(looksRandom(Buffer.from(noise.subarray(0, 1e6)).fill(filling, start, start + 20_000))).toBe(
        false,
      )
  }
})
