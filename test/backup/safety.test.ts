import { cpSync, existsSync, rmSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { assess, coverOf, type Whereabouts } from '../../src/backup/safety/model.js'
import { Needs } from '../../src/backup/safety/needs.js'
import { openContext } from '../../src/backup/vault/open-vault.js'
import { KithError } from '../../src/base/errors.js'
import { work } from '../support/holders.js'
import { FILE_BYTES } from '../support/quick-backup.js'
import { HISTORY, openWorld, optionsOf, type World, withHistory } from '../support/vault.js'

const HOLDERS = ['h0', 'h1', 'h2', 'h3']
const PACKS = ['p0', 'p1', 'p2', 'p3', 'p4']
const SITES = ['', 'home', 'office']
const siteOf = (holder: string) => SITES[HOLDERS.indexOf(holder) % SITES.length]
const EVERY_SET = Array.from({ length: 2 ** HOLDERS.length }, (_, bits) =>
  HOLDERS.filter((_, at) => (bits >> at) & 1),
)

describe('the model', () => {
  const holders = fc.constantFrom(...EVERY_SET)
  const groups = fc.array(fc.subarray(PACKS, { maxLength: 3 }), { maxLength: 4 })
  const packs = fc.array(holders, { minLength: PACKS.length, maxLength: PACKS.length })
  const snapshots = fc.array(fc.record({ on: holders, groups, isComplete: fc.nat(7).map(Boolean) }), {
    maxLength: 4,
  })
  const SEEDED = { seed: 10, numRuns: 1000 }

  test('says what trying every set of lost holders shows', () => {
    const property = fc.property(packs, snapshots, (packsOn, all) => {
      const whereabouts: Whereabouts = ({ kind, id }) =>
        kind === 'pack' ? packsOn[PACKS.indexOf(id)] : all[Number(id)].on
      const needs = new Needs()
      for (const [at, { groups, isComplete }] of all.entries())
        needs.set(String(at), { groups: needs.bitsOf(groups), isComplete })
      const standings = assess(needs, needs.ids(), whereabouts, siteOf)
      for (const [at, { on, groups, isComplete }] of all.entries()) {
        const survives = (lost: string[]) => {
          const isLeft = (some: string[]) => some.some((holder) => !lost.includes(holder))
          return isLeft(on) && groups.every((ids) => ids.some((id) => isLeft(packsOn[PACKS.indexOf(id)])))
        }
        const fatal = EVERY_SET.filter((lost) => !survives(lost))
        const fewest = Math.min(...fatal.map(({ length }) => length))
        const isKnown = isComplete && fewest > 0
        const standing = standings.get(String(at))
        const sites = { whole: standing?.sites.whole.toSorted(), vital: standing?.sites.vital.toSorted() }
        expect({ ...standing, sites, weakest: new Set(standing?.weakest.map(String)) }).toEqual({
          mayLose: isKnown ? fewest - 1 : -1,
          restorers: HOLDERS.filter((one) => isKnown && survives(HOLDERS.filter((other) => other !== one))),
          weakest: new Set(fatal.filter(({ length }) => isKnown && length === fewest).map(String)),
          sites: {
            whole: SITES.filter((site) => isKnown && survives(HOLDERS.filter((id) => siteOf(id) !== site))),
            vital: SITES.filter((site) => isKnown && !survives(HOLDERS.filter((id) => siteOf(id) === site))),
          },
          isBroken: fewest === 0,
        })
      }
    })
    fc.assert(property, SEEDED)
  })

  test('covers each group with a pack that is held, or with all of its packs when none is', () => {
    const property = fc.property(packs, groups, (packsOn, all) => {
      const isHeld = (id: string) => packsOn[PACKS.indexOf(id)].length > 0
      const cover = coverOf(all, ({ id }) => packsOn[PACKS.indexOf(id)])
      const [held, lost] = [true, false].map((is) => all.filter((ids) => ids.some(isHeld) === is))
      expect(held.filter((ids) => !ids.some((id) => cover.has(id) && isHeld(id)))).toEqual([])
      expect(new Set([...cover].filter((id) => !isHeld(id)))).toEqual(new Set(lost.flat()))
      expect([...cover].filter(isHeld).length).toBeLessThanOrEqual(held.length)
    })
    fc.assert(property, SEEDED)
  })

  test('covers with a pack that is needed anyway, and else with the one that has the most copies', () => {
    const whereabouts: Whereabouts = ({ id }) => HOLDERS.slice(0, 1 + PACKS.indexOf(id))
    expect(coverOf([['p0', 'p1'], ['p0'], ['p2', 'p3']], whereabouts)).toEqual(new Set(['p0', 'p3']))
  })
})

describe('holders that are never online together', () => {
  const only = (world: World, turn: number) =>
    turn === 0 ? world.states('online', 'away') : world.states('away', 'online')

  /** A machine that has nothing but the keys meets one holder. */
  async function expectRestorer(world: World, turn: number, names: string[]) {
    await only(world, turn)
    const stranger = await world.open(join(world.folder, `stranger ${turn}`))
    await world.expectWhole('latest', names, stranger).finally(() => stranger.close())
    rmSync(join(world.folder, `stranger ${turn}`), { recursive: true })
  }

  test('each restore their latest alone, also after a forget and a prune', async () => {
    const world = await openWorld({ count: 2 })
    const sources = [
      ['a', 'b'],
      ['a', 'c'],
      ['a', 'c', 'd'],
      ['a', 'd', 'e'],
    ]
    const ids = []
    for (const [at, names] of sources.entries()) {
      await only(world, at % 2)
      ids.push((await world.backup(names)).snapshot)
    }
    for (const turn of [0, 1]) await expectRestorer(world, turn, sources[2 + turn])
    for (const turn of [1, 0, 1]) {
      await only(world, turn)
      await world.vault.forget({ keep: { last: 1 } }, work)
      await world.vault.prune({}, work)
      await world.vault.repair(work)
    }
    await world.expireReleased()
    expect(await world.ids()).toEqual(ids.slice(2))
    expect(world.holders.map((holder) => holder.files('snapshot').length)).toEqual([1, 1])
    for (const turn of [0, 1]) await expectRestorer(world, turn, sources[2 + turn])
  })

  /** Each has the one kept snapshot's file in a pack of its own, and h1 is away. */
  async function withStandIns() {
    const world = await openWorld({ count: 2 })
    await only(world, 1)
    const { snapshot } = await world.backup(['a'])
    await only(world, 0)
    await world.backup(['a'])
    await world.vault.forget({ snapshots: [snapshot] }, work)
    return world
  }

  test.each<[string, (catalog: string, pack: string) => unknown]>([
    ['is lost', (catalog) => rmSync(catalog, { recursive: true })],
    [
      'has a damaged record',
      async (catalog, pack) => {
        const level = new ClassicLevel(catalog)
        await level.put(`chunks/${pack}/0`, 'damaged').finally(() => level.close())
      },
    ],
  ])('keep their own packs through a prune when the catalog %s', async (_, harm) => {
    const world = await withStandIns()
    const own = world.holders[1].files('pack').find((path) => statSync(path).size > FILE_BYTES) as string
    await world.reopen(() => harm(join(world.catalogPath, 'catalog'), basename(own)))
    await world.vault.prune({}, work)
    await world.states('online', 'online')
    expect((await world.vault.repair(work)).copiedBytes).toBeLessThan(FILE_BYTES)
    expect([existsSync(own), world.vault.health().copies]).toEqual([true, 2])
  })
})

describe('what the snapshots need', () => {
  test('is looked for again when the holders failed while it was read', async () => {
    const world = await withHistory()
    await world.recover()
    await world.ids()
    const gets = world.holders.map(({ holder }) => holder.get)
    for (const { holder } of world.holders)
      holder.get = () => Promise.reject(new KithError('unreachable', 'The link stalls.'))
    await world.vault.assess(work)
    expect(world.vault.health().unread.ids).toHaveLength(3)
    for (const [at, { holder }] of world.holders.entries()) holder.get = gets[at]
    await world.vault.assess(work)
    expect(world.vault.health()).toMatchObject({ copies: 2, unread: { ids: [] } })
    expect(world.vault.backlog({ keep: {} }).assess).toBeUndefined()
  })

  test('outlasts a restart, once it takes account of a spoilt pack', async () => {
    const world = await withHistory()
    await world.reopen(async () => {
      const { manifest, ledger, safety, repository } = await openContext(optionsOf(world, world.catalogPath))
      for (const { id } of ledger.all('pack')) manifest.spoil(id, [2 ** 30])
      await safety.resolve(work.signal)
      await manifest.save()
      await repository.close()
    })
    expect(world.vault.health()).toMatchObject({ copies: 2, unread: { ids: [] } })
  })

  test('is still looked for after an undelete', async () => {
    const world = await withHistory()
    await world.recover()
    await world.vault.undelete({ snapshots: [] }, work)
    await world.vault.assess(work)
    expect(world.vault.health().copies).toBe(2)
  })

  test('is not taken on trust from a catalog that is older than a prune', async () => {
    const world = await withHistory()
    const [catalog, old] = [join(world.catalogPath, 'catalog'), join(world.folder, 'old')]
    await world.reopen(() => cpSync(catalog, old, { recursive: true }))
    await world.vault.forget({ keep: { last: 1 } }, work)
    await world.vault.prune({}, work)
    await world.expireReleased()
    await world.reopen(() => {
      rmSync(catalog, { recursive: true })
      cpSync(old, catalog, { recursive: true })
    })
    expect(await world.vault.prune({}, work)).toMatchObject({ releasedBlobs: 0 })
    expect(world.vault.health()).toMatchObject({ copies: 2, snapshots: 1 })
    await world.expectWhole('latest', HISTORY[2])
  })
})

describe('a holder that is away may have lost its copy', () => {
  test('so a prune keeps a second instance of a chunk on one that is online', async () => {
    const world = await openWorld({ count: 3 })
    await world.backup(['a'])
    await world.states('away', 'away', 'online')
    world.place([0, 0, 1])
    await world.backup(['a'])
    await world.states('online', 'away', 'online')
    world.place([1, 1, 1])
    await world.vault.prune({}, work)
    expect(world.requests()[2].join()).not.toContain('release pack')
  })

  test.each(['whole', 'split'] as const)(
    'so one that returns keeps what was repacked without it, until the new packs are in reach (%s)',
    async (spread) => {
      const world = await withHistory()
      await world.states('lost')
      world.place([0, 1, 1], spread)
      await world.vault.repair(work)
      await world.vault.forget({ keep: { last: 1 } }, work)
      expect((await world.vault.prune({}, work)).repackedBytes).toBeGreaterThan(0)
      await world.states('online', 'away', 'away')
      world.requests()
      await world.vault.repair(work)
      expect(world.requests()[0].join()).not.toContain('release pack')
      await world.states('online', 'online', 'online')
      await world.vault.repair(work)
      expect(world.requests()[0].join()).toContain('release pack')
    },
  )
})

describe('a lost holder whose newest snapshot was forgotten', () => {
  async function withLostHolder() {
    const world = await withHistory()
    await world.vault.pin({ snapshots: [world.snapshots[0]], pinned: true }, work)
    await world.states('online', 'lost')
    await world.backup(['g'])
    await world.vault.forget({ keep: { last: 1 } }, work)
    await world.vault.prune({}, work)
    await world.reopen()
    return world
  }

  test.each(['away', 'lost'] as const)(
    'keeps it when it returns and the other holder is %s',
    async (state) => {
      const world = await withLostHolder()
      await world.states(state, 'online')
      await world.vault.repair(work)
      await world.vault.forget({ keep: { last: 1 } }, work)
      await world.expireReleased()
      await world.vault.undelete({ snapshots: [world.snapshots[2]] }, work)
      await world.expectWhole(world.snapshots[2], HISTORY[2])
    },
  )

  test('gives it up once a later one is in reach', async () => {
    const world = await withLostHolder()
    await world.states('online', 'online')
    await world.vault.repair(work)
    expect(world.holders[1].files('snapshot')).toHaveLength(2)
  })
})

test('the copies on a linked holder stop counting when its listings have failed for an hour, until one goes well', async () => {
  const world = await withHistory()
  const { holder } = world.holders[1]
  const { list } = holder
  holder.list = () => {
    throw new KithError('unreachable', 'The request stalls.')
  }
  const fail = () => expect(world.vault.refresh('h1', work)).rejects.toThrow('stalls')
  for (let count = 0; count < 5; count++) await fail()
  expect(world.vault.health()).toMatchObject({ copies: 2, unanswering: [] })
  world.clock.pass(3_600_000)
  await fail()
  expect(world.vault.health()).toMatchObject({ copies: 1, unanswering: ['h1'] })
  holder.list = list
  await world.vault.refresh('h1', work)
  expect(world.vault.health()).toMatchObject({ copies: 2, unanswering: [] })
})
