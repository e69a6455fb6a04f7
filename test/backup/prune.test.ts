import { EventEmitter, once } from 'node:events'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { noise } from '../support/file-tree.js'
import { work } from '../support/holders.js'
import { FILE_BYTES } from '../support/quick-backup.js'
import { KEYS } from '../support/repository.js'
import { bySize, keepLatest, liveBytes, names, SOUND } from '../support/upkeep.js'
import { HISTORY, withHistory } from '../support/vault.js'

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
