import { cpSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { type Daemon, Daemons, digests, eventually, filesIn } from '../support/daemons.js'
import { flipByte } from '../support/holders.js'

const blobsOn = (holder: Daemon) =>
  filesIn(holder.store)
    .filter((path) => path.includes('/owners/'))
    .sort()

async function backedUp(
  names: string[],
  settings = {},
  contents: Record<string, number> = { big: 2_000_000, small: 10 },
) {
  const lab = new Daemons()
  const [owner, ...others] = await lab.circle(names, settings)
  const source = lab.files('source', contents)
  await owner.set({ paths: [source] })
  expect(await owner.call('backup')).toMatchObject({ copies: 2 })
  const holders = (await owner.holders()).map((name) => lab.named(name))
  const spares = others.filter((other) => !holders.includes(other))
  return { lab, owner, source, original: digests(source), holders, spares }
}

function heldWithout(owner: Daemon, gone: Daemon) {
  return eventually(async () => {
    const { backup } = await owner.call('status')
    expect(backup.holders.map(({ name }) => name)).not.toContain(gone.name)
    expect(backup.copies).toBe(2)
  })
}

test('each original holder dies in turn, with the source gone and no command given', async () => {
  const { lab, owner, source, original, holders } = await backedUp(['desk', 'a', 'b', 'c', 'd'], {
    repairAfter: '2s',
  })
  rmSync(source, { recursive: true })
  for (const holder of holders) {
    await holder.destroy()
    await heldWithout(owner, holder)
  }
  expect(await lab.restored(owner, source)).toEqual(original)
})

test('a holder that is back within repairAfter causes no move, catches up, and is refilled when its store is emptied or rots', async () => {
  const { lab, owner, source, holders, spares } = await backedUp(['desk', 'a', 'b', 'c'])
  const [sleeper, awake] = holders
  await sleeper.stop()
  lab.files('source', { later: 500_000 })
  const meanwhile = await owner.kith('backup', '--json')
  expect(meanwhile).toMatchObject({
    code: 3,
    stderr: expect.stringContaining(`${sleeper.name} will catch up`),
  })
  expect(await owner.call('place')).toMatchObject({ moves: [], copies: 2 })
  await sleeper.start()
  const inStep = () =>
    eventually(async () => {
      expect(blobsOn(sleeper).map((path) => path.split('/owners/')[1])).toEqual(
        blobsOn(awake).map((path) => path.split('/owners/')[1]),
      )
      expect(await owner.call('status')).toMatchObject({ safe: true, backup: { copies: 2 } })
    })
  await inStep()
  expect(blobsOn(spares[0])).toEqual([])

  await sleeper.stop()
  rmSync(sleeper.store, { recursive: true })
  await sleeper.start()
  await inStep()
  rmSync(sleeper.store, { recursive: true })
  await inStep()

  const pack = blobsOn(sleeper).toSorted((a, b) => statSync(b).size - statSync(a).size)[0]
  const sound = readFileSync(pack)
  flipByte(pack)
  expect(await owner.call('check', { readData: true })).toMatchObject({ ok: true, mended: 1 })
  expect(readFileSync(pack).equals(sound)).toBe(true)
  await awake.destroy()
  expect(await lab.restored(owner, source)).toEqual(digests(source))
})

test('a lowered offer drains a holder, and remove repairs at once', async () => {
  const { lab, owner, source, original, holders, spares } = await backedUp(['desk', 'a', 'b', 'c'])
  const [drained, removed] = holders
  rmSync(source, { recursive: true })
  await drained.set({ offer: 0, deleteAfter: 0 })
  await heldWithout(owner, drained)
  await eventually(async () => expect((await drained.call('status')).store.used).toBe(0))

  await drained.set({ offer: '1GB' })
  const kept = blobsOn(removed)
  expect(await spares[0].kith('remove', removed.name)).toMatchObject({ code: 0 })
  await heldWithout(owner, removed)
  expect(blobsOn(removed)).toEqual(kept)
  expect(await lab.restored(owner, source)).toEqual(original)
})

test('with every holder away, a backup goes to others and needs none of the absent', async () => {
  const { lab, owner, source, original, holders } = await backedUp(['desk', 'a', 'b', 'c', 'd'])
  await Promise.all(holders.map((holder) => holder.stop()))
  await eventually(async () => expect(await owner.online()).toHaveLength(2))
  expect(await owner.call('backup')).toMatchObject({ copies: 2 })
  expect(await lab.restored(owner, source)).toEqual(original)
})

test('a backup larger than any offer is refused with the word split, and then fits', async () => {
  const lab = new Daemons()
  const [owner] = await lab.circle(['desk', 'a', 'b', 'c'], { offer: '50MB' })
  const source = lab.files('source', { film: 56_000_000 })
  await owner.set({ paths: [source] })
  expect(await owner.kith('backup')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('spread split'),
  })
  await owner.set({ spread: 'split' })
  expect(await owner.call('backup')).toMatchObject({ copies: 2 })
  await lab.named('b').destroy()
  expect(await lab.restored(owner, source)).toEqual(digests(source))
})

test('a deleted or damaged catalog is rebuilt from the holders', async () => {
  const { lab, owner, source, original } = await backedUp(['desk', 'a', 'b'])
  const catalog = join(owner.home, 'catalog')
  const spoilers = [
    () => rmSync(catalog, { recursive: true }),
    () => {
      for (const path of [...filesIn(catalog), join(owner.home, 'plan.json')]) writeFileSync(path, 'garbage')
    },
  ]
  for (const spoil of spoilers) {
    expect(await owner.stop()).toBe(0)
    spoil()
    await owner.start()
    expect(await lab.restored(owner, source)).toEqual(original)
    expect((await owner.call('backup')).addedBytes).toBeLessThan(10_000)
  }
})

test("a copied state folder is noticed and explained, and neither copy harms the other's snapshots", async () => {
  const { lab, owner, source, original } = await backedUp(['desk', 'a', 'b'])
  await owner.stop()
  const twin = lab.blank('desk')
  cpSync(owner.home, twin.home, { recursive: true })
  await owner.start()
  await eventually(async () => expect(await owner.online()).toHaveLength(2))
  await twin.start()
  for (const copy of [owner, twin]) {
    await eventually(async () =>
      expect((await copy.call('status')).problems[0]).toMatchObject({ code: 'twin' }),
    )
    await expect(copy.call('prune')).rejects.toThrow('copy of this machine')
  }
  const elsewhere = lab.files('elsewhere', { c: 300_000 })
  await owner.set({ paths: [source, elsewhere] })
  expect((await owner.call('status')).notices).toContainEqual(expect.objectContaining({ code: 'new-path' }))
  await owner.call('backup')
  await owner.stop()
  await eventually(async () => expect(await twin.online()).toHaveLength(2))
  await twin.stop()
  await twin.start()
  await twin.call('prune')
  expect(await lab.restored(twin, elsewhere)).toEqual(digests(elsewhere))
  expect(await lab.restored(twin, source)).toEqual(original)
})
