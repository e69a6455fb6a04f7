import { basename } from 'node:path'
import { describe, expect, test } from 'vitest'
import { noise } from '../support/file-tree.js'
import { blobOf, flipByte, openReplicas, type TestHolder, work } from '../support/holders.js'
import { keepLatest, names } from '../support/upkeep.js'
import { HISTORY, type World, withHistory } from '../support/vault.js'

const SITES = ['home', 'home', 'office', 'office']
const packsOn = (...holders: TestHolder[]) =>
  holders.flatMap((holder) => holder.files('pack').map((path) => basename(path))).sort()

/** The history is on h0 and h1, at home with the owner. */
async function atHome(options?: { replicas: number }) {
  const world = await withHistory(options)
  world.stand('home', ...SITES)
  return world
}

async function expectToSurvive(world: World, site: string, files: string[]) {
  await world.states(...SITES.map((each) => (each === site ? 'lost' : 'online')))
  await world.recover()
  await world.expectWhole('latest', files)
}

test('each new pack of a split backup goes to two sites, and to one while the other is away', async () => {
  const { holders, place, stand, replicas } = await openReplicas(4)
  stand('home', ...SITES)
  place([3, 1, 1, 3], 'split')
  const save = (seed: number) => {
    const bytes = noise(1000, `pack ${seed}`)
    return replicas.save(blobOf(bytes), bytes, work.signal)
  }
  await Promise.all(Array.from({ length: 16 }, (_, seed) => save(seed)))
  expect(packsOn(holders[0], holders[1])).toEqual(packsOn(holders[2], holders[3]))
  expect(holders.map((holder) => packsOn(holder).length)).toEqual([12, 4, 4, 12])

  holders[3].offerBytes = 0
  await Promise.all([save(16), save(17)])
  expect(packsOn(holders[0], holders[1])).toEqual(packsOn(holders[2], holders[3]))
  holders[2].state = 'away'
  expect(await save(18)).toBe(2)
})

describe('repair', () => {
  test.each(['home', 'office'])('spreads a split backup so that it outlasts %s', async (site) => {
    const world = await atHome()
    const [h0, h1, h2, h3] = world.holders
    const packs = packsOn(h0)
    world.place([1, 1, 1, 1], 'split')
    expect(world.vault.health()).toMatchObject({ copies: 2, sites: { whole: ['home'], vital: ['home'] } })
    expect(await world.vault.repair(work)).toMatchObject({ complete: true })
    expect([packsOn(h0, h1), packsOn(h2, h3)]).toEqual([packs, packs])
    expect(world.vault.health()).toMatchObject({ copies: 2, sites: { whole: ['home', 'office'], vital: [] } })
    expect(await world.vault.repair(work)).toMatchObject({ copiedBytes: 0, releasedBytes: 0 })
    await expectToSurvive(world, site, HISTORY[2])
  })

  test('is owed as soon as a change of site leaves a pack on one', async () => {
    const world = await atHome()
    world.place([1, 1, 1, 1], 'split')
    await world.vault.repair(work)
    const vital = []
    for (const sites of [
      ['home', 'office', 'home', 'office'],
      ['home', 'office', 'office', 'home'],
    ]) {
      world.stand('home', ...sites)
      const exposed = world.vault.health().sites.vital
      expect(world.vault.backlog({ keep: {} }).repair !== undefined).toBe(exposed.length > 0)
      vital.push(...exposed)
      await world.vault.repair(work)
      expect(world.vault.health().sites.vital).toEqual([])
    }
    expect(vital).not.toEqual([])
  })

  test('keeps the only copy off the site until its planned successor has one', async () => {
    const world = await atHome()
    const [h0, , h2, h3] = world.holders
    world.place([1, 0, 1, 0])
    await world.vault.repair(work)
    expect(world.vault.without('h2')).toEqual({ copies: 1, survivesFire: false, exposesSite: true })
    const packs = packsOn(h0)
    world.place([1, 1, 0, 2], 'split')
    await world.states('online', 'online', 'online', 'away')
    await world.vault.repair(work)
    expect(packsOn(h2)).toEqual(packs)
    await world.states('online', 'online', 'online', 'online')
    await world.vault.repair(work)
    expect([names(h2), packsOn(h3)]).toEqual([[], packs])
    expect(world.vault.health().sites.vital).toEqual([])
  })

  test('reads the copy at the other site before it releases another there', async () => {
    const world = await atHome()
    const [, , h2, h3] = world.holders
    world.place([1, 1, 1, 1])
    await world.vault.repair(work)
    for (const path of h2.files('pack')) flipByte(path)
    world.place([1, 1, 1, 0])
    await world.vault.repair(work)
    await world.vault.repair(work)
    expect(names(h3)).toEqual([])
    await expectToSurvive(world, 'home', HISTORY[2])
  })
})

test('a backup and a prune leave a split backup on both sites', async () => {
  const world = await atHome()
  world.place([1, 1, 1, 1], 'split')
  await world.backup(['a', 'g'])
  await world.vault.repair(work)
  await world.vault.forget({ snapshots: world.snapshots }, work)
  expect((await world.vault.prune({}, work)).repackedBytes).toBeGreaterThan(0)
  expect(world.vault.health().sites).toEqual({ whole: ['home', 'office'], vital: [] })
  await world.expireReleased()
  await expectToSurvive(world, 'home', ['a', 'g'])
})

test('a prune keeps chunks that the other site has in a pack of its own', async () => {
  const world = await atHome()
  world.place([1, 1, 1, 0])
  await world.states('away', 'away', 'online', 'online')
  await world.backup(HISTORY[2])
  await world.states('online', 'online', 'online', 'online')
  await keepLatest(world)
  await world.expireReleased()
  await expectToSurvive(world, 'home', HISTORY[2])
})

test('retention keeps the newest snapshot that would survive a fire', async () => {
  const world = await atHome()
  world.place([1, 1, 1, 1], 'split')
  await world.vault.repair(work)
  await world.states('online', 'online', 'away', 'away')
  const { snapshot, copies } = await world.backup(['g'])
  await world.vault.forget({ keep: { last: 1 } }, work)
  expect([copies, await world.ids()]).toEqual([2, [world.snapshots[2], snapshot]])
})
