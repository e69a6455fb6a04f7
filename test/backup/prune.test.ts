import { randomBytes } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { cpSync, readFileSync, rmSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { restoreFromStores, snapshotsInStores } from '../../src/backup/from-store.js'
import { KithError } from '../../src/base/errors.js'
import { BLOB_KINDS } from '../../src/storage/blob.js'
import { fingerprint, noise } from '../support/file-tree.js'
import { blobOf, DAY_MS, flipByte, OWNER, type TestHolder, work } from '../support/holders.js'
import { contentOf, FILE_BYTES } from '../support/quick-backup.js'
import { KEYS } from '../support/repository.js'
import { HISTORY, SOURCE, type World, withHistory } from '../support/vault.js'

const names = (holder: TestHolder) => holder.files().map((path) => basename(path))
const liveBytes = (holder: TestHolder) => holder.files().reduce((sum, path) => sum + statSync(path).size, 0)
const bySize = (holder: TestHolder) =>
  holder.files('pack').sort((a, b) => statSync(b).size - statSync(a).size)
const SOUND = { ok: true, problems: [] }

async function keepLatest({ vault }: Pick<World, 'vault'>) {
  await vault.forget({ keep: { last: 1 } }, work)
  return vault.prune({}, work)
}

describe('prune', () => {
  test('repacks and frees space, as its dry run said, and then has nothing to do', async () => {
    const world = await withHistory()
    const [h0, h1] = world.holders
    const { vault, snapshots } = world
    const before = names(h0)
    expect((await vault.forget({ keep: { last: 1 }, dryRun: true }, work)).forgotten).toHaveLength(2)
    await expect(vault.forget({ snapshots: [snapshots[0], 'nope'] }, work)).rejects.toMatchObject({
      code: 'no-snapshot',
    })
    expect(names(h0)).toEqual(before)
    await vault.forget({ snapshots: snapshots.slice(0, 2).map((id) => id.slice(0, 10)) }, work)
    const forecast = await vault.prune({ dryRun: true }, work)
    expect(names(h0)).toHaveLength(before.length - 2)
    const { freedBytes, repackedBytes } = await vault.prune({}, work)
    expect(freedBytes / FILE_BYTES).toBeCloseTo(4, 0)
    expect(repackedBytes / FILE_BYTES).toBeCloseTo(1, 1)
    expect(forecast.freedBytes / freedBytes).toBeCloseTo(1, 1)
    expect(await vault.prune({}, work)).toEqual({ freedBytes: 0, repackedBytes: 0, releasedBlobs: 0 })
    await world.expireReleased()
    expect((await h1.store.usage()).usedBytes).toBe(vault.health().sizeBytes)
    await world.recover()
    expect([await world.ids(), await world.ids(true)]).toEqual([[snapshots[2]], []])
    await world.expectWhole('latest', HISTORY[2])
    expect(await world.vault.check({ readData: true }, work)).toMatchObject(SOUND)
  })

  test('frees what it can on full holders, and keeps an old pack whose successor has fewer copies', async () => {
    for (const full of [[0, 1], [1]]) {
      const world = await withHistory()
      for (const i of full) world.holders[i].offerBytes = liveBytes(world.holders[i])
      expect(await keepLatest(world)).toMatchObject({ repackedBytes: 0 })
      await world.expireReleased()
      expect(world.holders.slice(0, 2).map((holder) => Math.round(liveBytes(holder) / FILE_BYTES))).toEqual([
        5, 5,
      ])
      expect(await world.vault.check({}, work)).toMatchObject(SOUND)
    }
  })

  test('repacks only into half of the space that is known to be free', async () => {
    const world = await withHistory()
    Object.assign(world.holders[0], { freeBytes: 1.5 * FILE_BYTES })
    expect(await keepLatest(world)).toMatchObject({ repackedBytes: 0 })
  })

  test('what went while a holder was away does not come back with it', async () => {
    const world = await withHistory()
    const [h0, h1] = world.holders
    await world.states('online', 'away')
    await keepLatest(world)
    expect(world.vault.health().copies).toBe(2)
    await world.expireReleased()
    await world.reopen()
    await world.states('online', 'online')
    expect(await world.ids()).toEqual([world.snapshots[2]])
    expect((await world.vault.repair(work)).copiedBytes).toBe(0)
    expect(names(h1)).toEqual(names(h0))
    expect(await world.vault.check({ readData: true }, work)).toMatchObject(SOUND)
  })

  test('is safe beside a backup that needs what was unused, a repair and a restore', async () => {
    const world = await withHistory()
    const { vault } = world
    await vault.forget({ keep: { last: 1 } }, work)
    world.place([0, 1, 1])
    const [{ snapshot }, , , restored] = await Promise.all([
      world.backup(['b', 'g']),
      vault.prune({}, work),
      vault.repair(work),
      vault.restore({ snapshot: world.snapshots[2], target: join(world.folder, 'target') }, work),
    ])
    expect(restored).toMatchObject({ files: 2, problemCount: 0 })
    await vault.repair(work)
    await world.expireReleased()
    await world.recover()
    await world.expectWhole(snapshot, ['b', 'g'])
    expect(await world.vault.check({ readData: true }, work)).toMatchObject(SOUND)
  })

  test('releases nothing while a restore runs, and can be cancelled while it waits', async () => {
    const { vault, holders, snapshots, folder, requests } = await withHistory()
    const { get } = holders[0].holder
    const gate = new EventEmitter()
    holders[0].holder.get = async (...request) => {
      if (request[0].kind === 'pack' && gate.emit('reached')) await once(gate, 'open')
      return get(...request)
    }
    const restored = vault.restore({ snapshot: snapshots[0], target: join(folder, 'target') }, work)
    await once(gate, 'reached')
    await vault.forget({ keep: { last: 1 } }, work)
    const stop = new AbortController()
    // A prune that did not wait would end within this time.
    const onProgress = ({ phase }: { phase: string }) =>
      phase === 'waiting for restores' && setTimeout(() => stop.abort(new Error('cancelled')), 300)
    await expect(vault.prune({}, { signal: stop.signal, onProgress })).rejects.toThrow('cancelled')
    expect(requests().flat()).not.toContain('release pack')
    gate.emit('open')
    expect(await restored).toMatchObject({ files: 4, problemCount: 0 })
  })

  type History = Awaited<ReturnType<typeof withHistory>>
  const blind: Record<string, [(world: History) => unknown, RegExp]> = {
    'a holder does not list its blobs': [
      ({ holders }) => {
        holders[1].holder.list = () => {
          throw new KithError('unreachable', 'It stalls.')
        }
      },
      /h1 did not say what it holds/,
    ],
    'every holder is away, and the catalog is lost': [
      async (world) => {
        await world.reopen(() => rmSync(join(world.catalogPath, 'catalog'), { recursive: true }))
        await world.states('away', 'away')
      },
      /cannot be read now/,
    ],
    'a kept snapshot lacks data': [
      ({ holders }) => holders.slice(0, 2).map((holder) => rmSync(bySize(holder)[0])),
      /lacks data.*kith forget/,
    ],
    'a recovered machine has not heard from a member': [
      async (world) => {
        await world.states('online', 'online', 'away')
        await world.recover()
      },
      /h2 may hold snapshots/,
    ],
    'a recovered machine with a split backup has not heard from a member that is lost': [
      async (world) => {
        world.place([1, 1], 'split')
        await world.states('online', 'online', 'lost')
        await world.recover()
      },
      /h2 may hold snapshots/,
    ],
    "the keys are not the backup's": [
      async (world) => {
        await world.vault.close()
        for (const holder of world.holders) holder.archive = undefined
        world.vault = await world.open(join(world.folder, 'other'), { ...KEYS, seal: noise(32, 'other') })
      },
      /keys open nothing/,
    ],
  }
  test.each(Object.keys(blind))('refuses when %s', async (name) => {
    const world = await withHistory()
    await world.vault.forget({ keep: { last: 1 } }, work)
    await blind[name][0](world)
    world.requests()
    await expect(world.vault.prune({}, work)).rejects.toThrow(blind[name][1])
    expect(
      world
        .requests()
        .flat()
        .filter((request) => /^(put|release)/.test(request)),
    ).toEqual([])
  })
})

describe('ransomware', () => {
  test('forgets and prunes all, then fills the holders: a recovered machine gets the files back', async () => {
    const world = await withHistory()
    const holders = world.holders.slice(0, 2)
    await keepLatest(world)
    await world.vault.forget({ snapshots: ['latest'] }, work)
    await world.vault.prune({}, work)
    expect(holders.flatMap(names)).toEqual([])
    for (const one of holders) {
      const { holder, store } = one
      one.offerBytes = (await store.usage()).usedBytes + 1200
      await expect(async () => {
        for (let turn = 0; ; turn++) {
          const bytes = randomBytes(100)
          const blob = blobOf(bytes, BLOB_KINDS[turn % 3])
          await holder.put(blob, bytes, work.signal)
          if (turn % 2) await holder.release([blob], work.signal)
        }
      }).rejects.toMatchObject({ code: 'no-space' })
    }
    world.clock.pass(13 * DAY_MS)
    for (const { store } of holders) await store.expire()

    world.place([])
    await world.recover()
    expect(await world.ids()).toEqual([])
    const keptUntil = new Date(world.clock.nowMs() + DAY_MS).toISOString()
    expect(await world.vault.snapshots({ deleted: true }, work)).toMatchObject(
      world.snapshots.map((id) => ({ id, keptUntil })),
    )
    await expect(world.vault.undelete({ snapshots: ['nope'] }, work)).rejects.toThrow(/snapshots --deleted/)
    expect((await world.vault.undelete({ snapshots: [] }, work)).undeleted).toHaveLength(3)
    await world.expireReleased()
    await world.recover()
    for (const [i, files] of HISTORY.entries()) await world.expectWhole(world.snapshots[i], files)
    expect(await world.vault.check({ readData: true }, work)).toMatchObject(SOUND)
    await world.vault.prune({}, work)
    expect(holders[0].files().filter((path) => statSync(path).size === 100)).toEqual([])
  })

  test('undelete brings back one snapshot, reaches an away holder later, and refuses one that is not whole', async () => {
    const world = await withHistory()
    const { snapshots, holders } = world
    await keepLatest(world)
    await world.states('online', 'away')
    await world.vault.undelete({ snapshots: [snapshots[0].slice(0, 8)] }, work)
    await world.states('online', 'online')
    expect(await world.vault.repair(work)).toMatchObject({ copiedBytes: 0, complete: true })
    expect(world.vault.health().copies).toBe(2)
    await world.vault.prune({}, work)
    await world.vault.forget({ snapshots: ['latest'] }, work)
    const [snapshot] = holders[0].files('snapshot').map((path) => blobOf(readFileSync(path), 'snapshot'))
    expect(snapshot.id).toBe(snapshots[0])
    const second = { kind: 'snapshot', id: snapshots[1] } as const
    for (const { holder, store } of holders.slice(0, 2)) {
      await holder.revive([second], work.signal)
      await store.purge({})
      await holder.release([second], work.signal)
    }
    await expect(world.vault.undelete({ snapshots: [second.id] }, work)).rejects.toMatchObject({
      code: 'missing-data',
    })
    expect(await world.vault.undelete({ snapshots: [] }, work)).toEqual({ undeleted: [] })
    await world.expectWhole(snapshots[0], HISTORY[0])
  })
})

describe('a copied state folder', () => {
  async function withTwin() {
    const world = await withHistory()
    const path = join(world.folder, 'twin')
    await world.reopen(() => cpSync(world.catalogPath, path, { recursive: true }))
    const twin = await world.open(path)
    onTestFinished(() => twin.close())
    return { world, twin }
  }

  test('that backs up after the other has pruned relies on nothing that was released', async () => {
    const { world, twin } = await withTwin()
    await keepLatest(world)
    const { snapshot } = await world.backup(['b', 'e'], twin)
    await world.backup(['a', 'g'])
    // The other copy's latest is pinned.
    await keepLatest(world)
    await twin.repair(work)
    expect(await twin.snapshots({}, work)).toHaveLength(2)
    await world.expireReleased()
    expect(world.vault.health()).toMatchObject({ snapshots: 2, late: [{ id: snapshot }], copies: 2 })
    await world.expectWhole(snapshot, ['b', 'e'], twin)
    await world.expectWhole('latest', ['a', 'g'])
    expect(await twin.check({ readData: true }, work)).toMatchObject(SOUND)
  })

  test('that used discarded packs on a holder that was away gets them back on every holder', async () => {
    const { world, twin } = await withTwin()
    await world.states('online', 'away')
    await keepLatest(world)
    Object.assign(world.holders[0], { state: 'away' })
    Object.assign(world.holders[1], { state: 'online' })
    const { snapshot, addedBytes } = await world.backup(['e'], twin)
    expect(addedBytes).toBeLessThan(FILE_BYTES)
    world.holders[0].state = 'online'
    // The first copy has not been told to list the holder that is back.
    for (let run = 0; run < 2; run++) await world.vault.repair(work)
    await world.expireReleased()
    expect(await world.ids()).toEqual([world.snapshots[2], snapshot])
    await world.states('online', 'away')
    await world.expectWhole(snapshot, ['e'])
  })

  test('revives the packs of its snapshot that the other released unawares', async () => {
    const world = await withHistory()
    for (const one of world.holders.slice(0, 2)) {
      for (const kind of ['index', 'pack'] as const) {
        await one.holder.release(
          one.files(kind).map((path) => ({ kind, id: basename(path) })),
          work.signal,
        )
      }
      await world.vault.refresh(one.id, work)
    }
    await world.vault.repair(work)
    await world.expireReleased()
    expect(world.vault.health()).toMatchObject({ copies: 2, broken: { ids: [] } })
    await world.expectWhole(world.snapshots[0], HISTORY[0])
  })
})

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
    const onProgress = () => void (vault.health().faults > 0 && vault.repair(work))
    expect(await vault.check({ readData: true }, { ...work, onProgress })).toMatchObject({
      ...SOUND,
      mended: 1,
    })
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
