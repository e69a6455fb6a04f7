import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { blobOf, OWNER } from '../support/holders.js'
import { read, storeSite } from './setting.js'

const noise = randomBytes(5 * 2 ** 20)
/** At and around the sizes where direct reads and writes begin, end and are aligned. */
const place = fc
  .tuple(
    fc.constantFrom(4096, 2 ** 19, 2 ** 20, 2 ** 21, 2 ** 22, 3_333_333),
    fc.constantFrom(-4096, -1, 0, 1, 4096),
  )
  .map(([near, by]) => near + by)

test('a large blob is stored and read exactly, whatever its size, its pieces and the range', async () => {
  const site = storeSite(1e9)
  const store = await site.open()
  const property = fc.asyncProperty(place, place, place, place, async (size, pieceBytes, offset, length) => {
    const bytes = noise.subarray(0, size)
    async function* inOneBuffer() {
      const reused = Buffer.alloc(pieceBytes + 4000)
      for (let at = 0; at < size; at += reused.length) yield reused.subarray(0, bytes.copy(reused, 0, at))
    }
    const blob = blobOf(bytes)
    await store.put(OWNER, blob, inOneBuffer())
    expect(bytes.equals(readFileSync(site.fileOf(blob)))).toBe(true)
    expect(bytes.equals(await read(store, blob))).toBe(true)
    expect(bytes.subarray(offset, offset + length).equals(await read(store, blob, { offset, length }))).toBe(
      true,
    )
  })
  await fc.assert(property, { seed: 1, numRuns: 30 })
})
