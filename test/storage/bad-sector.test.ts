import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { openReadOnlyStore } from '../../src/storage/read-only-store.js'
import { DAY_MS, flipByte, OWNER, work } from '../support/holders.js'
import { READS, sickDisk, WRITES } from '../support/sick-disk.js'
import { listed, put, read, storeSite } from './setting.js'

vi.mock('node:fs/promises', async (real) => {
  const { sickDisk } = await import('../support/sick-disk.js')
  return sickDisk.wrap(await real())
})
afterEach(() => sickDisk.reset())

const KIB = 1024
const MIB = 1024 * KIB

/** Two blobs in different folders. */
async function setUp(sizeBytes = 1000) {
  const site = storeSite(1e8)
  const onDamage = vi.fn()
  const store = await site.open({ onDamage })
  const bad = await put(store, Buffer.alloc(sizeBytes, 'bad'))
  const good = await put(store, Buffer.from('good'))
  expect(dirname(site.fileOf(bad.blob))).not.toBe(dirname(site.fileOf(good.blob)))
  const all = (from = store) => listed(from, OWNER, { damaged: true })
  return { ...site, store, onDamage, bad, good, all, badFile: site.fileOf(bad.blob) }
}

test('a bad sector costs 16 KiB of one blob, which is marked until it is put again', async () => {
  const { store, bad, good, all, badFile, onDamage, path } = await setUp(3 * MIB)
  sickDisk.fail('EIO', ['read'], badFile, [MIB + 20 * KIB, MIB + 21 * KIB])
  const expected = Buffer.from(bad.bytes).fill(0, MIB + 16 * KIB, MIB + 32 * KIB)
  expect((await read(store, bad.blob)).equals(expected)).toBe(true)
  const part = await read(store, bad.blob, { offset: MIB + 5, length: 40 * KIB })
  expect(part.equals(expected.subarray(MIB + 5, MIB + 5 + 40 * KIB))).toBe(true)
  expect(onDamage.mock.calls).toEqual([[OWNER, { kind: 'pack', id: bad.blob.id }]])
  expect(await listed(store)).toEqual([good.blob])
  expect(await all()).toContainEqual({ ...bad.blob, damaged: true })
  expect(await store.usage()).not.toHaveProperty('problem')

  const readOnly = await openReadOnlyStore(path, OWNER)
  expect(await listed(readOnly)).toEqual(await all())
  expect((await read(readOnly, bad.blob)).equals(expected)).toBe(true)

  sickDisk.heal()
  await put(store, bad.bytes)
  expect(await listed(store)).toContainEqual(bad.blob)
})

test.each([
  ['EIO', 'open'],
  ['EIO', 'read'],
  ['Unknown system error -117', 'read'],
])('a blob that gives %s on %s is all zeros, after a bounded number of attempts', async (code, call) => {
  const { store, bad, badFile, onDamage } = await setUp(8 * MIB)
  sickDisk.fail(code, [call], badFile)
  expect((await read(store, bad.blob)).equals(Buffer.alloc(8 * MIB))).toBe(true)
  expect(sickDisk.calls.filter(({ failed }) => failed).length).toBeLessThan(50)
  expect(onDamage).toHaveBeenCalledOnce()
})

test.each([
  ['EMFILE', 'EMFILE'],
  ['ESTALE', 'store-missing'],
])('%s fails a read, and is not blamed on the blob', async (code, told) => {
  const { store, bad, badFile } = await setUp()
  sickDisk.fail(code, ['open'], badFile)
  await expect(read(store, bad.blob)).rejects.toMatchObject({ code: told })
  expect(await listed(store)).toContainEqual(bad.blob)
})

test('a file that fails only `stat` is served whole', async () => {
  const { store, bad, badFile } = await setUp()
  sickDisk.fail('EIO', ['stat'], badFile)
  expect(await read(store, bad.blob)).toEqual(bad.bytes)
  expect(await listed(store)).toContainEqual(bad.blob)
})

test('a file of which not even the size can be read is listed as damaged, and is reported once', async () => {
  const { open, bad, good, all, badFile, onDamage } = await setUp()
  sickDisk.fail('EIO', READS, badFile)
  const store = await open({ onDamage })
  expect(await listed(store)).toEqual([good.blob])
  expect(await all(store)).toContainEqual({ ...bad.blob, sizeBytes: 0, damaged: true })
  expect(await store.scrub(1e9, work.signal)).toHaveLength(1)
  expect(await read(store, bad.blob, { offset: 6, length: 10 })).toEqual(Buffer.alloc(10))
  expect(await store.revive(OWNER, [bad.blob])).toEqual([])
  expect(onDamage).toHaveBeenCalledOnce()
  sickDisk.heal()
  expect(await listed(store)).toContainEqual(bad.blob)
})

test('an unreadable folder, marker and memo spoil nothing else', async () => {
  const { open, good, badFile, path, memoPath, warnings } = await setUp()
  for (const part of [dirname(badFile), join(path, 'kith-store.json'), memoPath])
    sickDisk.fail('EIO', READS, part)
  const store = await open()
  expect(await listed(store)).toEqual([good.blob])
  expect(await listed(await openReadOnlyStore(path, OWNER))).toEqual([good.blob])
  expect(await store.scrub(1e9, work.signal)).toEqual([])
  await put(store, good.bytes)
  expect(warnings).toEqual([expect.stringContaining('passed over')])
})

test("a store that is another user's does not pass for an empty one", async () => {
  const { path } = await setUp()
  sickDisk.fail('EACCES', READS, path)
  await expect(openReadOnlyStore(path, OWNER)).rejects.toMatchObject({ code: 'EACCES' })
})

test('a file that cannot be deleted does not keep others from expiring', async () => {
  const { store, bad, good, badFile, clock } = await setUp()
  await store.release(OWNER, [bad.blob, good.blob])
  sickDisk.fail('EIO', [...READS, 'unlink'], badFile)
  clock.pass(14 * DAY_MS)
  await store.expire()
  expect(await store.usage()).toMatchObject({ usedBytes: 1000, offeredBytes: 1e8 })
  sickDisk.heal()
  await store.expire()
  expect((await store.usage()).usedBytes).toBe(0)
})

test('a read-only store is scrubbed, and its damage is written down when it can be', async () => {
  const { store, good, badFile, disk, onDamage } = await setUp()
  flipByte(badFile)
  sickDisk.fail('EROFS', [...WRITES, 'access'], disk)
  expect(await store.scrub(1e9, work.signal)).toHaveLength(1)
  expect(await store.scrub(1e9, work.signal)).toEqual([])
  expect(await listed(store)).toEqual([good.blob])
  expect(onDamage).toHaveBeenCalledOnce()
  sickDisk.heal()
  await store.usage()
  expect(existsSync(`${badFile}.damaged`)).toBe(true)
})

test('a scrub takes the mark off a blob that reads well again', async () => {
  const { store, bad, badFile } = await setUp()
  sickDisk.fail('EIO', ['read'], badFile)
  expect(await store.scrub(1e9, work.signal)).toHaveLength(1)
  sickDisk.heal()
  expect(await store.scrub(1e9, work.signal)).toEqual([])
  expect(await listed(store)).toContainEqual(bad.blob)
})

test('a disk on which a read and then its mark fail is found to be failing', async () => {
  const { store, bad, disk } = await setUp()
  sickDisk.fail('EIO', [...WRITES, 'read'], disk)
  await read(store, bad.blob)
  expect((await store.usage()).problemCode).toBe('store-failing')
})
