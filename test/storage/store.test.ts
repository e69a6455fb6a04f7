import { execFileSync, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { describe, expect, test } from 'vitest'
import { blobOf, DAY_MS, flipByte, OWNER, scratchFolder, work } from '../support/holders.js'
import { bodyOf, listed, OTHER, put, storeSite } from './setting.js'

async function setUp(offerBytes?: number) {
  const site = storeSite(offerBytes)
  return { ...site, store: await site.open() }
}

test('a blob is a plain file under its hash, and is read whole or in part', async () => {
  const { store, fileOf, open } = await setUp(10e6)
  const { blob, bytes } = await put(store, randomBytes(2.5 * 2 ** 20))
  expect(readFileSync(fileOf(blob)).equals(bytes)).toBe(true)
  const again = await open()
  expect((await buffer((await again.read(OWNER, blob)).body)).equals(bytes)).toBe(true)
  const end = await again.read(OWNER, blob, { offset: bytes.length - 5, length: 100 })
  expect([end.length, await buffer(end.body)]).toEqual([5, bytes.subarray(-5)])
  expect(await again.usage()).toMatchObject({
    usedBytes: bytes.length,
    owners: new Map([[OWNER, bytes.length]]),
  })
})

test("wrong bytes and malformed names are refused, and one owner does not reach another's blobs", async () => {
  const { store, path } = await setUp()
  const { blob, bytes } = await put(store)
  const refused = [
    () => store.put(OWNER, blob, bodyOf(randomBytes(1000))),
    () => store.put(OWNER, blob, bodyOf(bytes.subarray(1))),
    () => store.put(OWNER, blob, bodyOf(bytes, bytes)),
    () => store.put(OWNER, { ...blob, sizeBytes: -1 }, bodyOf(bytes)),
    () => store.put('..', blob, bodyOf(bytes)),
    () => store.read(OWNER, { ...blob, id: `../${blob.id}` }),
    () => store.read(OWNER, blob, { offset: -1, length: 1 }),
    () => listed(store, '..'),
  ]
  for (const request of refused) await expect(request()).rejects.toMatchObject({ code: 'bad-blob' })
  await expect(store.read(OTHER, blob)).rejects.toMatchObject({ code: 'missing-blob' })
  await store.release(OTHER, [blob])
  expect([await listed(store), await listed(store, OTHER)]).toEqual([[blob], []])
  expect(readdirSync(join(path, 'kith-incoming'))).toEqual([])
})

test('the offer holds under concurrent puts, and a full store still mends, lists, reads and releases', async () => {
  const { store } = await setUp()
  const results = await Promise.allSettled(Array.from({ length: 30 }, () => put(store)))
  const stored = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []))
  while (stored.length < 10) stored.push(await put(store))
  expect(stored).toHaveLength(10)
  const unread = { [Symbol.asyncIterator]: () => expect.unreachable() }
  await expect(store.put(OWNER, blobOf(randomBytes(1)), unread)).rejects.toThrow(/offer of 10 KB is used up/)
  await put(store, stored[0].bytes)
  await store.release(OWNER, [stored[1].blob])
  expect(await buffer((await store.read(OWNER, stored[1].blob)).body)).toEqual(stored[1].bytes)
  expect(await store.usage()).toMatchObject({ usedBytes: 10_000, releasedBytes: 1000 })
})

test('an upload stalls, its retry succeeds, then the first fails: the blob stays', async () => {
  const { store, fileOf } = await setUp()
  const bytes = randomBytes(1000)
  let breakOff = (_: Error) => {}
  const stall = new Promise<Uint8Array>((_, reject) => {
    breakOff = reject
  })
  const first = store.put(OWNER, blobOf(bytes), bodyOf(bytes.subarray(0, 500), stall))
  const { blob } = await put(store, bytes)
  stall.catch(() => {})
  breakOff(new Error('reset'))
  await expect(first).rejects.toThrow('reset')
  expect(readFileSync(fileOf(blob))).toEqual(bytes)
  expect((await store.usage()).usedBytes).toBe(1000)
})

describe('a released blob', () => {
  test('is kept for deleteAfter through floods, repeated releases and restarts', async () => {
    const { store, clock, open } = await setUp()
    const { blob, bytes } = await put(store)
    await store.release(OWNER, [blob])
    clock.pass(10 * DAY_MS)
    await put(store, bytes)
    await store.release(OWNER, [blob])
    clock.pass(13 * DAY_MS)
    await store.release(OWNER, [blob])
    await expect(async () => {
      for (;;) await put(store)
    }).rejects.toMatchObject({ code: 'no-space' })
    await store.close()
    const again = await open()
    await again.expire()
    expect(await listed(again)).toContainEqual({ ...blob, keptForMs: DAY_MS })
    clock.pass(DAY_MS)
    await again.expire()
    await expect(again.read(OWNER, blob)).rejects.toMatchObject({ code: 'missing-blob' })
    await put(again)
  })

  test.each([7 / 1440, -7 / 1440, 365, -365])('outlasts a wall clock that jumps %d days', async (days) => {
    const { store, clock, open } = await setUp()
    const { blob } = await put(store)
    clock.wallMs -= days * DAY_MS
    await store.release(OWNER, [blob])
    clock.wallMs += 2 * days * DAY_MS
    clock.pass(14 * DAY_MS - 1)
    await store.expire()
    clock.elapsedMs = 0
    const again = await open()
    await again.expire()
    expect(await again.revive(OWNER, [blob])).toEqual([{ kind: blob.kind, id: blob.id }])
  })

  test("waits no less when the store's age is lost", async () => {
    const { store, clock, open, path } = await setUp()
    clock.pass(100 * DAY_MS)
    const { blob } = await put(store)
    await store.release(OWNER, [blob])
    writeFileSync(join(path, 'kith-store.json'), 'torn')
    expect(await listed(await open())).toEqual([{ ...blob, keptForMs: 14 * DAY_MS }])
  })

  test('goes at once when the operator purges, and live ones only when they are named', async () => {
    const { store } = await setUp()
    const [released, live] = [await put(store), await put(store)]
    await put(store, randomBytes(7), OTHER)
    await store.release(OWNER, [released.blob])
    expect(await store.purge({ owner: OTHER })).toBe(0)
    expect(await store.purge({ live: true })).toBe(1000)
    expect(await store.purge({ owner: OTHER, live: true })).toBe(7)
    expect(await listed(store)).toEqual([live.blob])
    expect((await store.usage()).owners).toEqual(new Map([[OWNER, 1000]]))
  })
})

test('scrubbing goes on across restarts, unlists a damaged blob, and keeps its bytes until it is mended', async () => {
  const { store, open, fileOf } = await setUp()
  const stored = [await put(store), await put(store), await put(store)].sort((a, b) =>
    a.blob.id < b.blob.id ? -1 : 1,
  )
  const { blob, bytes } = stored[2]
  flipByte(fileOf(blob))
  expect([await store.scrub(1, work.signal), await store.scrub(1, work.signal)]).toEqual([[], []])
  await store.close()
  const again = await open()
  expect(await again.scrub(1, work.signal)).toEqual([{ owner: OWNER, blob: { kind: 'pack', id: blob.id } }])
  expect(await listed(again)).toHaveLength(2)
  expect(await again.revive(OWNER, [blob])).toEqual([])
  expect((await again.read(OWNER, blob)).length).toBe(1000)
  await put(again, bytes)
  expect(await again.scrub(1e9, work.signal)).toEqual([])
  expect(existsSync(`${fileOf(blob)}.damaged`)).toBe(false)
  expect([(await listed(again)).length, (await again.usage()).usedBytes]).toEqual([3, 3000])
})

test('a blob that was released with rot in it is not revived as a copy', async () => {
  const { store, fileOf } = await setUp()
  const [rotten, sound] = [await put(store, randomBytes(1000)), await put(store, randomBytes(1000))]
  flipByte(fileOf(rotten.blob))
  await store.release(OWNER, [rotten.blob, sound.blob])
  expect(await store.revive(OWNER, [rotten.blob, sound.blob])).toEqual([{ kind: 'pack', id: sound.blob.id }])
  expect(await listed(store)).toEqual([sound.blob])
})

test('what a crash leaves is cleaned, and a newer layout is refused', async () => {
  const { store, open, fileOf, path } = await setUp()
  const { blob, bytes } = await put(store)
  writeFileSync(join(path, 'kith-incoming', 'half'), 'half')
  writeFileSync(`${fileOf(blob)}.released-0`, bytes)
  expect(await listed(await open())).toEqual([blob])
  expect(existsSync(join(path, 'kith-incoming', 'half'))).toBe(false)
  writeFileSync(join(path, 'kith-store.json'), '{"version":2}')
  await expect(open()).rejects.toMatchObject({ code: 'newer-format' })
})

test('a wiped store starts empty with a warning, and files removed by hand leave the sums', async () => {
  const { store, path, warnings, fileOf } = await setUp()
  await put(store)
  rmSync(path, { recursive: true })
  expect(await store.usage()).toMatchObject({ usedBytes: 0, offeredBytes: 10_000 })
  expect(warnings).toEqual([expect.stringContaining('the store is gone')])
  rmSync(fileOf((await put(store)).blob))
  expect([await listed(store), (await store.usage()).usedBytes]).toEqual([[], 0])
})

test('a store whose disk is not mounted is not made anew', async () => {
  const { folder, path, memoPath, open } = await setUp()
  rmSync(path, { recursive: true })
  writeFileSync(memoPath, JSON.stringify({ version: 1, path, mountPoint: folder }))
  const store = await open()
  expect(await store.usage()).toMatchObject({
    offeredBytes: 0,
    problem: expect.stringContaining('not mounted'),
  })
  await expect(put(store)).rejects.toMatchObject({ code: 'store-missing' })
  await expect(listed(store)).rejects.toMatchObject({ code: 'store-missing' })
  await store.close()
  expect(existsSync(path)).toBe(false)
})

const canMount = spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'tmpfs', '/mnt']).status === 0

test.runIf(canMount)('a real disk with no free byte, and one that is unmounted and comes back', () => {
  const script = join(import.meta.dirname, '../support/small-disk.ts')
  const output = execFileSync('unshare', [
    '-rm',
    process.execPath,
    '--import',
    'tsx',
    script,
    scratchFolder(),
  ])
  expect(JSON.parse(output.toString())).toEqual({
    offerIsCapped: true,
    filledMidway: 'no-space',
    full: 'no-space',
    readBytes: 1000,
    released: true,
    revived: 1,
    unmounted: 'store-missing',
    back: 1,
  })
})
