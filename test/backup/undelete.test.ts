import { randomBytes } from 'node:crypto'
import { cpSync, readFileSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { BLOB_KINDS } from '../../src/storage/blob.js'
import { blobOf, DAY_MS, work } from '../support/holders.js'
import { FILE_BYTES } from '../support/quick-backup.js'
import { keepLatest, names, SOUND } from '../support/upkeep.js'
import { HISTORY, withHistory } from '../support/vault.js'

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
