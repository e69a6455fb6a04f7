import { randomBytes } from 'node:crypto'
import { afterEach, expect, test, vi } from 'vitest'
import { blobOf, DAY_MS, OWNER } from '../support/holders.js'
import { sickDisk } from '../support/sick-disk.js'
import { bodyOf, MINUTE_MS, OTHER, put, storeSite } from './setting.js'

vi.mock('node:fs/promises', async (real) => {
  const { sickDisk } = await import('../support/sick-disk.js')
  return sickDisk.wrap(await real())
})
afterEach(() => sickDisk.reset())

test('a reservation is all or nothing, and replaces the one before', async () => {
  const store = await storeSite().open()
  await put(store)
  expect(await store.reserve(OWNER, 6000)).toEqual({ granted: true, freeBytes: 9000 })
  expect(await store.reserve(OTHER, 3001)).toEqual({ granted: false, freeBytes: 3000 })
  expect(await store.reserve(OWNER, 7000)).toEqual({ granted: true, freeBytes: 9000 })
  expect(await store.reserve(OTHER, 2000)).toEqual({ granted: true, freeBytes: 2000 })
  expect(await store.reserve(OWNER, 7001)).toEqual({ granted: false, freeBytes: 7000 })
  expect(await store.reserve(OTHER, 0)).toEqual({ granted: true, freeBytes: 9000 })
  expect(await store.reserve(OWNER, 0)).toEqual({ granted: true, freeBytes: 9000 })
  for (const bytes of [-1, 0.5, Number.NaN])
    await expect(store.reserve(OWNER, bytes)).rejects.toMatchObject({ code: 'bad-blob' })
})

test('of two owners that ask at once for the same room, one gets it', async () => {
  const store = await storeSite().open()
  const answers = await Promise.all([store.reserve(OWNER, 6000), store.reserve(OTHER, 6000)])
  expect(answers.filter(({ granted }) => granted)).toHaveLength(1)
})

test('reserved room is all there for its owner, while another floods the store and mends its copies', async () => {
  const store = await storeSite().open()
  const { bytes } = await put(store, randomBytes(1000), OTHER)
  await store.reserve(OWNER, 8000)
  const flood = Promise.allSettled(Array.from({ length: 10 }, () => put(store, randomBytes(1000), OTHER)))
  await Promise.all([put(store, bytes, OTHER), ...Array.from({ length: 8 }, () => put(store)), flood])
  expect((await store.usage()).owners).toEqual(
    new Map([
      [OWNER, 8000],
      [OTHER, 2000],
    ]),
  )
})

test('a put uses the reservation up, unless it fails', async () => {
  const store = await storeSite().open()
  await store.reserve(OWNER, 6000)
  await put(store)
  await expect(store.put(OWNER, blobOf(randomBytes(1000)), bodyOf())).rejects.toMatchObject({
    code: 'bad-blob',
  })
  await expect(put(store, randomBytes(4001), OTHER)).rejects.toMatchObject({
    code: 'no-space',
    message: expect.stringContaining('set aside'),
  })
  await put(store, randomBytes(4000), OTHER)
})

test('the disk limits a reservation, and is kept for it', async () => {
  const store = await storeSite().open()
  sickDisk.space = { bsize: 100, frsize: 100, blocks: 100, bavail: 52 }
  expect(await store.reserve(OWNER, 4500)).toEqual({ granted: true, freeBytes: 5000 })
  await expect(put(store, randomBytes(501), OTHER)).rejects.toMatchObject({ code: 'no-space' })
})

test('a reservation lapses 15 minutes after the last put of its owner, whatever the wall clock says', async () => {
  const { open, clock } = storeSite()
  const store = await open()
  await store.reserve(OWNER, 10_000)
  clock.pass(14 * MINUTE_MS)
  await put(store)
  clock.wallMs += DAY_MS
  clock.pass(15 * MINUTE_MS - 1)
  expect((await store.reserve(OTHER, 0)).freeBytes).toBe(0)
  clock.pass(1)
  expect((await store.reserve(OTHER, 0)).freeBytes).toBe(9000)
})

test('onChange hears of each change to the sums, and of nothing else', async () => {
  const { open, clock } = storeSite()
  const onChange = vi.fn()
  const store = await open({ onChange })
  const heard = async (action: Promise<unknown>) => {
    await action
    return onChange.mock.calls.splice(0).length
  }
  const bytes = randomBytes(1000)
  const blobs = [blobOf(bytes)]
  expect(await heard(store.usage())).toBe(0)
  expect(await heard(put(store, bytes))).toBe(1)
  expect(await heard(store.release(OWNER, blobs))).toBe(1)
  expect(await heard(store.expire())).toBe(0)
  expect(await heard(store.revive(OWNER, blobs))).toBe(1)
  expect(await heard(store.release(OWNER, blobs))).toBe(1)
  clock.pass(14 * DAY_MS)
  expect(await heard(store.expire())).toBe(1)
})
