import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { codeOf } from '../../src/base/errors.js'
import { flipByte, work } from '../support/holders.js'
import { openWorld, requestFor } from '../support/vault.js'

vi.mock('../../src/backup/save/backup.js', async (real) => ({
  ...(await real<object>()),
  backup: (await import('../support/quick-backup.js')).quickBackup,
}))

const holder = fc.nat(3)
const files = fc.uniqueArray(fc.constantFrom(...'abcdefgh'), { minLength: 1, maxLength: 4 })
const shares = fc.array(fc.nat(2), { minLength: 4, maxLength: 4 })
const event = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(fc.constantFrom('backup', 'backup', 'all at once'), files) },
  { weight: 4, arbitrary: fc.tuple(fc.constantFrom('forget', 'forget', 'undelete'), fc.nat()) },
  {
    weight: 8,
    arbitrary: fc.tuple(fc.constantFrom('prune', 'prune', 'repair', 'repair', 'expire', 'restart')),
  },
  { weight: 2, arbitrary: fc.tuple(fc.constantFrom('recover', 'old catalog', 'copy catalog')) },
  {
    weight: 5,
    arbitrary: fc.tuple(fc.constantFrom('online', 'online', 'away', 'lost', 'full', 'roomy'), holder),
  },
  { weight: 1, arbitrary: fc.tuple(fc.constantFrom('wipe', 'rot'), holder) },
  { weight: 3, arbitrary: fc.tuple(fc.constantFrom('whole', 'split'), shares) },
)

/** Refusals that come of the holders' states. Anything else fails the test. */
const REFUSALS = ['no-space', 'no-holders', 'cannot-prune', 'missing-data', 'no-snapshot']
const mayRefuse = <T>(call: Promise<T>) =>
  call.catch((error) => (REFUSALS.includes(codeOf(error) ?? '') ? undefined : Promise.reject(error)))

async function live(events: (typeof event extends fc.Arbitrary<infer T> ? T : never)[]) {
  const world = await openWorld()
  const { holders } = world
  const promised = new Map<string, string[]>()
  /** Forgotten with the present catalog, which must therefore never show them again. */
  const forgotten = new Map<string, string[]>()
  const spare = join(world.folder, 'spare')
  await world.reopen(() => cpSync(world.catalogPath, spare, { recursive: true }))

  const backup = async (names: string[]) => {
    const result = await mayRefuse(world.vault.backup(requestFor(names), work))
    if (result) promised.set(result.snapshot, names)
  }
  /** Everyone is back with room, and what came back without its data is forgotten again. */
  const settle = async () => {
    for (const one of holders) one.offerBytes = 2 ** 40
    await world.states('online', 'online', 'online', 'online')
    world.place([0, 1, 1, 1], 'split')
    const ids = await world.ids()
    expect(ids).toEqual(expect.arrayContaining([...promised.keys()]))
    expect(ids.filter((id) => forgotten.has(id))).toEqual([])
    await world.vault.forget({ snapshots: ids.filter((id) => !promised.has(id)) }, work)
    expect(await world.vault.check({ readData: true }, work)).toMatchObject({ problems: [] })
  }

  for (const [name, given] of events) {
    const one = holders[Number(given)]
    const pick = (among: Map<string, string[]>) => [...among][Number(given) % among.size] ?? []
    if (name === 'backup') await backup(given)
    else if (name === 'all at once') {
      await Promise.all([
        backup(given),
        mayRefuse(world.vault.prune({}, work)),
        world.vault.repair(work),
        world.ids(),
      ])
    } else if (name === 'forget') {
      const [id, names] = pick(promised)
      if (!id || !(await mayRefuse(world.vault.forget({ snapshots: [id] }, work)))) continue
      promised.delete(id)
      forgotten.set(id, names)
    } else if (name === 'undelete') {
      const [id, names] = pick(forgotten)
      if (!id || !(await mayRefuse(world.vault.undelete({ snapshots: [id] }, work)))) continue
      forgotten.delete(id)
      promised.set(id, names)
    } else if (name === 'prune') await mayRefuse(world.vault.prune({}, work))
    else if (name === 'repair') await world.vault.repair(work)
    else if (name === 'expire') await world.expireReleased()
    else if (name === 'restart') await world.reopen()
    else if (name === 'copy catalog') {
      await settle()
      await world.reopen(() => {
        rmSync(spare, { recursive: true })
        cpSync(world.catalogPath, spare, { recursive: true })
      })
    } else if (name === 'recover' || name === 'old catalog') {
      if (name === 'old catalog') await settle()
      await world.reopen(() => {
        rmSync(world.catalogPath, { recursive: true })
        if (name === 'old catalog') cpSync(spare, world.catalogPath, { recursive: true })
      })
      forgotten.clear()
    } else if (name === 'whole' || name === 'split') world.place(given, name)
    else if (name === 'full' || name === 'roomy') one.offerBytes = name === 'full' ? 1 : 2 ** 40
    else if (name === 'wipe' || name === 'rot') {
      // One holder may fail whenever there are two copies.
      await settle()
      if (name === 'wipe') one.wipe()
      else for (const path of one.files()) flipByte(path)
    } else if (name === 'online' || name === 'away' || name === 'lost') {
      await world.states(...holders.map((other) => (other === one ? name : other.state)))
    }
  }

  await settle()
  await world.vault.prune({}, work)
  await world.vault.repair(work)
  expect(await world.vault.repair(work)).toEqual({ copiedBytes: 0, releasedBytes: 0, complete: true })
  await world.expireReleased()
  holders[1].wipe()
  await world.recover()
  expect((await world.ids()).sort()).toEqual([...promised.keys()].sort())
  for (const [id, names] of promised) await world.expectWhole(id, names)
  await world.vault.close()
}

// A larger KITH_LIVES, or another KITH_SEED, searches further.
const LIVES = Number(process.env.KITH_LIVES ?? 3)

test(
  'no order of backups, prunes, moves, absences, failures and lost catalogs loses a snapshot',
  async () => {
    await fc.assert(fc.asyncProperty(fc.array(event, { minLength: 40, maxLength: 40 }), live), {
      seed: Number(process.env.KITH_SEED ?? 1),
      numRuns: LIVES,
      endOnFailure: true,
    })
  },
  LIVES * 60_000,
)
