import { readFileSync, rmSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { restoreFromStores, snapshotsInStores } from '../../src/backup/from-store.js'
import { fingerprint } from '../support/file-tree.js'
import { blobOf, flipByte, OWNER, work } from '../support/holders.js'
import { contentOf } from '../support/quick-backup.js'
import { KEYS } from '../support/repository.js'
import { bySize, names, SOUND } from '../support/upkeep.js'
import { SOURCE, withHistory } from '../support/vault.js'

describe('check', () => {
  test('replaces missing, cut and rotten copies, the last only when it reads the data', async () => {
    const world = await withHistory()
    const [h0, h1] = world.holders
    const packs = bySize(h0)
    rmSync(packs[0])
    flipByte(packs[1])
    flipByte(h1.files('index')[0])
    flipByte(h1.files('snapshot')[0])
    expect(await world.vault.check({}, work)).toMatchObject({ ...SOUND, mended: 3 })
    const { sizeBytes } = world.vault.health()
    expect(await world.vault.check({ readData: true }, work)).toEqual({
      ...SOUND,
      mended: 1,
      readBytes: 2 * sizeBytes,
    })
    for (const { store } of [h0, h1]) expect(await store.scrub(1e9, work.signal)).toEqual([])
  })

  test('counts a copy as mended also when a repair beside it is quicker', async () => {
    const { vault, holders } = await withHistory()
    flipByte(bySize(holders[0])[0])
    let repairing: Promise<unknown> | undefined
    const onProgress = () => {
      if (vault.health().faults > 0) repairing ??= vault.repair(work)
    }
    expect(await vault.check({ readData: true }, { ...work, onProgress })).toMatchObject({
      ...SOUND,
      mended: 1,
    })
    await repairing
  })

  test('makes one sound pack of two copies that are damaged in different places', async () => {
    const world = await withHistory()
    const [first, second] = world.holders.slice(0, 2).map((holder) => bySize(holder)[0])
    flipByte(first)
    flipByte(second, statSync(second).size - 10)
    await world.holders[0].store.scrub(1e9, work.signal)
    expect(await world.vault.check({ readData: true }, work)).toMatchObject({ ...SOUND, mended: 2 })
    expect(blobOf(readFileSync(first)).id).toBe(basename(first))
  })

  test('names the snapshots that are past mending, and retention keeps a whole one beside them', async () => {
    const world = await withHistory()
    const { snapshots } = world
    for (const holder of world.holders.slice(0, 2))
      for (const path of bySize(holder).slice(1, 3)) flipByte(path)
    const { ok, problems } = await world.vault.check({ readData: true }, work)
    expect(ok).toBe(false)
    expect(problems.map((problem) => problem.slice(9, 17)).sort()).toEqual(
      snapshots
        .slice(1)
        .map((id) => id.slice(0, 8))
        .sort(),
    )
    world.requests()
    await world.vault.repair(work)
    expect(world.requests().flat()).toEqual([])
    expect((await world.vault.forget({ keep: { last: 1 } }, work)).kept.map(({ id }) => id)).toEqual([
      snapshots[0],
      snapshots[2],
    ])
  })

  test('is not content with a holder that is away, or with too few copies', async () => {
    const world = await withHistory()
    await world.states('online', 'away')
    expect((await world.vault.check({}, work)).problems).toEqual([
      expect.stringContaining('h1 were not checked'),
    ])
    await world.states('online', 'lost')
    expect((await world.vault.check({}, work)).problems).toEqual([expect.stringContaining('1 copy of the 2')])
  })

  test('audits and scrubs find rot unasked, and repair mends it', async () => {
    const world = await withHistory()
    const [h0, h1] = world.holders
    await world.vault.audit(work)
    expect(world.vault.health().faults).toBe(0)
    for (const path of h0.files('pack')) flipByte(path, 20)
    await world.vault.audit(work)
    expect(world.vault.health()).toMatchObject({ faults: 4, copies: 1 })
    await world.vault.repair(work)
    expect((await h0.store.scrub(1e9, work.signal)).length).toBeLessThanOrEqual(2)
    flipByte(h0.files('index')[0])
    expect(await h0.store.scrub(1e9, work.signal)).toHaveLength(1)
    await world.vault.refresh('h0', work)
    await world.vault.repair(work)
    expect([names(h0), world.vault.health().copies]).toEqual([names(h1), 2])
  })
})

test('store folders alone give back a split backup and a deleted snapshot, and are not written to', async () => {
  const world = await withHistory()
  const [h0, h1] = world.holders
  for (const [i, path] of bySize(h0).entries()) rmSync(i % 2 ? path : path.replace(h0.path, h1.path))
  await world.vault.forget({ snapshots: ['latest'] }, work)
  const source = { stores: [h0.path, h1.path], owner: OWNER, keys: KEYS }
  const before = source.stores.map(fingerprint)
  expect((await snapshotsInStores(source, work)).map(({ deleted }) => deleted)).toEqual([false, false, true])
  const target = join(world.folder, 'target')
  const restore = (snapshot: string, stores = source.stores) =>
    restoreFromStores({ ...source, stores, request: { snapshot, target, overwrite: true } }, work)
  expect(await restore('latest')).toMatchObject({ snapshot: world.snapshots[1], problemCount: 0 })
  await restore(world.snapshots[2])
  for (const name of ['a', 'e', 'f'])
    expect(readFileSync(join(target, SOURCE, name)).equals(contentOf(name))).toBe(true)
  expect(source.stores.map(fingerprint)).toEqual(before)
  await expect(restore('latest', [target])).rejects.toMatchObject({ code: 'not-a-store' })
  await expect(restore('latest', [world.holders[2].path])).rejects.toThrow(
    /no snapshot for this recovery key/,
  )
})

test('a store whose newest snapshot is damaged does not pass an older one off as the latest', async () => {
  const { holders, snapshots, folder } = await withHistory()
  flipByte(holders[0].files('snapshot').filter((path) => path.endsWith(snapshots[2]))[0])
  const request = { snapshot: 'latest', target: join(folder, 'target') }
  const source = { stores: [holders[0].path], owner: OWNER, keys: KEYS, request }
  expect(await restoreFromStores(source, work)).toMatchObject({
    snapshot: snapshots[1],
    problemCount: 1,
    problems: [{ reason: expect.stringContaining(snapshots[2].slice(0, 8)) }],
  })
})
