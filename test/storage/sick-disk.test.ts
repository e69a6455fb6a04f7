import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { blobOf, DAY_MS, OWNER, work } from '../support/holders.js'
import { READS, sickDisk, WRITES } from '../support/sick-disk.js'
import { listed, MINUTE_MS, OTHER, put, read, storeSite } from './setting.js'

vi.mock('node:fs/promises', async (real) => {
  const { sickDisk } = await import('../support/sick-disk.js')
  return sickDisk.wrap(await real())
})
afterEach(() => sickDisk.reset())

const writes = () => sickDisk.calls.filter(({ call }) => WRITES.includes(call))

test('asking a sound store for its usage reads no file and writes nothing', async () => {
  const { open, clock } = storeSite()
  const store = await open({ member: OTHER })
  await put(store)
  sickDisk.calls = []
  clock.pass(DAY_MS)
  await store.usage()
  expect(sickDisk.calls.map(({ call }) => call)).toEqual(['stat', 'access', 'statfs'])
})

describe.each([
  ['EROFS', 'mount it for writing'],
  ['EACCES', 'read and write that folder'],
])('a store that is read-only by %s', (code, remedy) => {
  test.each(['while it runs', 'from its start'])('%s says so, serves, and heals', async (when) => {
    const { open, disk, path, clock } = storeSite()
    let store = await open()
    const [live, released] = [await put(store), await put(store, randomBytes(500), OTHER)]
    await store.release(OTHER, [released.blob])
    writeFileSync(join(path, 'kith-incoming', 'half'), 'half')
    sickDisk.fail(code, [...WRITES, 'access'], disk)
    if (when === 'from its start') store = await open({ member: OTHER })
    clock.pass(20 * DAY_MS)
    sickDisk.calls = []
    await store.expire()
    expect(await store.usage()).toEqual({
      offeredBytes: 0,
      diskLimited: false,
      usedBytes: 1500,
      releasedBytes: 500,
      owners: new Map([
        [OWNER, 1000],
        [OTHER, 0],
      ]),
      problem: expect.stringMatching(`${path}.*${remedy}`),
      problemCode: 'store-read-only',
    })
    const refusal = { code: 'store-read-only', message: expect.not.stringContaining(disk) }
    await expect(put(store)).rejects.toMatchObject(refusal)
    await expect(store.release(OWNER, [live.blob])).rejects.toMatchObject(refusal)
    await expect(store.reserve(OWNER, 1)).rejects.toMatchObject(refusal)
    expect([await listed(store), await read(store, live.blob)]).toEqual([[live.blob], live.bytes])
    expect(writes()).toEqual([])

    sickDisk.heal()
    await put(store)
    expect(await store.usage()).not.toHaveProperty('problem')
    expect(readdirSync(join(path, 'kith-incoming'))).toEqual([])
  })
})

test.each([
  ['EIO', 'store-failing'],
  ['EROFS', 'store-read-only'],
])(
  'after a write fails with %s, the store serves, and tries every five minutes',
  async (code, problemCode) => {
    const { open, disk, clock } = storeSite()
    const onChange = vi.fn()
    const store = await open({ onChange })
    const { blob, bytes } = await put(store)
    sickDisk.fail(code, ['write'], disk)
    await expect(put(store)).rejects.toMatchObject({
      code: problemCode,
      message: expect.not.stringContaining(disk),
    })
    expect(onChange).toHaveBeenCalledTimes(2)
    expect(await read(store, blob)).toEqual(bytes)
    clock.pass(5 * MINUTE_MS)
    expect(await store.usage()).toMatchObject({ problemCode, offeredBytes: 0, usedBytes: 1000 })
    sickDisk.heal()
    clock.pass(5 * MINUTE_MS - 1)
    expect(await store.usage()).toMatchObject({ problemCode })
    clock.pass(1)
    expect(await store.usage()).toMatchObject({ offeredBytes: 10_000 })
    expect(onChange).toHaveBeenCalledTimes(3)
  },
)

test("a sender's broken connection is not blamed on the disk", async () => {
  const store = await storeSite().open()
  const reset = Object.assign(new Error('timed out'), { code: 'ETIMEDOUT' })
  const body = { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(reset) }) }
  await expect(store.put(OWNER, blobOf(randomBytes(9)), body)).rejects.toBe(reset)
  expect(await store.usage()).not.toHaveProperty('problem')
})

test('a blob whose name could not be synced is no copy until it is put again', async () => {
  const { open, fileOf, clock } = storeSite()
  const store = await open()
  const bytes = randomBytes(1000)
  sickDisk.fail('EIO', ['sync'], dirname(fileOf(blobOf(bytes))))
  await expect(put(store, bytes)).rejects.toMatchObject({ code: 'store-failing' })
  clock.pass(5 * MINUTE_MS)
  expect([await listed(store), await store.revive(OWNER, [blobOf(bytes)])]).toEqual([[], []])
  sickDisk.heal()
  await put(store, bytes)
  expect(await listed(store)).toEqual([blobOf(bytes)])
})

test.each([
  ['EROFS', WRITES, 'store-read-only'],
  ['EACCES', WRITES, 'store-read-only'],
  ['ENOSPC', WRITES, 'store-failing'],
  ['EIO', WRITES, 'store-failing'],
  ['EIO', [...READS, ...WRITES], 'store-missing'],
  ['EACCES', [...READS, ...WRITES], 'store-missing'],
  ['ENOTCONN', [...READS, ...WRITES], 'store-missing'],
  ['ESTALE', [...READS, ...WRITES], 'store-missing'],
])(
  'a first start outlives %s (%#), and the store is made when the disk is well',
  async (code, calls, problemCode) => {
    const { open, disk, path, clock } = storeSite()
    sickDisk.fail(code, calls, disk)
    const store = await open()
    expect(await store.usage()).toMatchObject({
      problemCode,
      offeredBytes: 0,
      problem: expect.stringContaining(path),
    })
    await expect(put(store)).rejects.toMatchObject({
      code: problemCode,
      message: expect.not.stringContaining(disk),
    })
    await store.expire()
    expect(await store.scrub(1e9, work.signal)).toEqual([])
    sickDisk.heal()
    clock.pass(30_000)
    const { blob } = await put(store)
    expect(await listed(await open())).toEqual([blob])
  },
)

test('a full disk that cannot take a claim still releases and expires, and is claimed later', async () => {
  const { open, disk, path, clock } = storeSite()
  const { blob } = await put(await open())
  sickDisk.fail('ENOSPC', ['write'], disk)
  const store = await open({ member: OTHER })
  await expect(put(store)).rejects.toMatchObject({ code: 'no-space' })
  await store.release(OWNER, [blob])
  clock.pass(14 * DAY_MS)
  await store.expire()
  expect(await store.usage()).toMatchObject({ usedBytes: 0, offeredBytes: 10_000 })
  sickDisk.heal()
  clock.pass(5 * MINUTE_MS)
  await store.usage()
  expect(JSON.parse(readFileSync(join(path, 'kith-store.json'), 'utf8')).claims).toEqual([OTHER])
})

describe('a disk that is unplugged', () => {
  async function plugged() {
    const site = storeSite()
    sickDisk.mount(site.disk)
    return site
  }

  test('gets nothing written in its place, even with no memo saved, and works when it is back', async () => {
    const { open, memoPath, clock } = await plugged()
    sickDisk.fail('ENOSPC', WRITES, memoPath)
    const store = await open()
    const { blob, bytes } = await put(store)
    const plugIn = sickDisk.unplug()
    clock.pass(DAY_MS)
    expect(await store.usage()).toMatchObject({ problemCode: 'store-missing', offeredBytes: 0 })
    for (const request of [() => put(store), () => listed(store), () => read(store, blob)])
      await expect(request()).rejects.toMatchObject({
        code: 'store-missing',
        message: expect.not.stringContaining('/'),
      })
    await store.expire()
    await store.scrub(1e9, work.signal)
    await store.close()
    plugIn()
    expect(await read(store, blob)).toEqual(bytes)
    await put(store)
    expect(await store.usage()).toMatchObject({ usedBytes: 2000, offeredBytes: 10_000 })
  })

  test('fails a put that is under way', async () => {
    const { open, disk } = await plugged()
    const store = await open()
    const bytes = randomBytes(1000)
    async function* body() {
      sickDisk.unplug()
      yield bytes
    }
    await expect(store.put(OWNER, blobOf(bytes), body())).rejects.toMatchObject({ code: 'store-missing' })
    expect(readdirSync(disk)).toEqual([])
  })

  test('fails a listing that is under way, and does not cut it short', async () => {
    const store = await (await plugged()).open()
    for (const text of ['a', 'b']) await put(store, Buffer.from(text))
    const listing = store.list(OWNER)[Symbol.asyncIterator]()
    await listing.next()
    sickDisk.unplug()
    await expect(listing.next()).rejects.toMatchObject({ code: 'store-missing' })
  })

  test('is not made anew by a member that was refused it', async () => {
    const { open, path, folder } = await plugged()
    await open({ member: OWNER })
    const second = await open({ member: OTHER, memberName: () => 'nas', memoPath: join(folder, 'second') })
    sickDisk.unplug()
    expect([(await second.usage()).problemCode, existsSync(path)]).toEqual(['store-missing', false])
  })
})

test('free space is counted in fragments, and usage tells when it caps the offer', async () => {
  const store = await storeSite().open()
  expect(await store.usage()).toMatchObject({ offeredBytes: 10_000, diskLimited: false })
  sickDisk.space = { bsize: 2 ** 20, frsize: 100, blocks: 100, bavail: 50 }
  expect(await store.usage()).toMatchObject({ offeredBytes: 4800, diskLimited: true })
})
