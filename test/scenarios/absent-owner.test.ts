import { rmSync, statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { backedUp, blobsOn, idsOn, memberOf } from '../support/backed-up.js'
import { type Daemon, digests, eventually } from '../support/daemons.js'
import { flipByte } from '../support/holders.js'

const copiesOfEach = (holders: Daemon[]) => {
  const all = holders.flatMap(idsOn)
  return new Map(all.map((id) => [id, all.filter((other) => other === id).length]))
}
const isIdle = async (members: Daemon[]) => {
  for (const member of members) expect((await member.call('status')).activity).toEqual([])
}

test('an owner dies, and then each of its holders in turn, and the key still restores; no copy is made twice', async () => {
  const names = ['desk', 'a', 'b', 'c', 'd', 'e']
  const { lab, owner, source, original, holders, spares } = await backedUp(
    names,
    { repairAfter: '2s' },
    { big: 20_000_000, small: 10 },
  )
  const ids = idsOn(holders[0])
  await owner.destroy()
  rmSync(source, { recursive: true })
  let living = [...holders, ...spares]
  for (const holder of holders) {
    await holder.destroy()
    living = living.filter((each) => each !== holder)
    await eventually(async () => {
      expect(living.map(idsOn).filter(({ length }) => length > 0)).toEqual([ids, ids])
      for (const each of living)
        expect(await memberOf(each, 'desk')).toMatchObject({ state: 'lost', copies: 2, safe: false })
      await isIdle(living)
    })
  }
  const { notices } = await living[0].call('status')
  expect(notices.map(({ code, machine }) => [code, machine])).toEqual([['member-stale', 'desk']])

  const heir = await lab.recover(owner, living[0])
  expect(await lab.restored(heir, source)).toEqual(original)
  await eventually(async () => expect((await heir.call('status')).backup.copies).toBe(2))
  await heir.call('place')
  expect(await heir.call('check', { readData: true })).toMatchObject({ ok: true, mended: 0 })
  expect((await heir.call('status')).counters).toMatchObject({ sentBytes: 0, movedBytes: 0 })
})

test('the same holds for a split backup, which no store could hold alone', async () => {
  const names = ['desk', 'a', 'b', 'c', 'd', 'e', 'f']
  const { lab, owner, source, original, holders, spares } = await backedUp(
    names,
    { repairAfter: '2s', spread: 'split', offer: '48MB' },
    { film: 50_000_000 },
    ['d', 'e', 'f'],
  )
  expect(holders.map(({ name }) => name)).toEqual(['a', 'b', 'c'])
  const ids = [...copiesOfEach(holders).keys()].sort()
  await owner.destroy()
  rmSync(source, { recursive: true })
  for (const spare of spares) await spare.set({ offer: '48MB' })
  let living = [...holders, ...spares]
  for (const holder of holders) {
    await holder.destroy()
    living = living.filter((each) => each !== holder)
    await eventually(async () => {
      expect(Object.fromEntries(copiesOfEach(living))).toEqual(Object.fromEntries(ids.map((id) => [id, 2])))
      await isIdle(living)
    })
  }
  for (const each of living) expect((await each.call('status')).store.used).toBeLessThanOrEqual(48e6)
  expect(await lab.restored(await lab.recover(owner, living[0]), source)).toEqual(original)
})

test('a holder that was away catches up from another, and rot is mended, whether the owner sleeps or not', async () => {
  const { lab, owner, source, holders, spares } = await backedUp(['laptop', 'a', 'b', 'c'])
  const [sleeper, awake] = holders
  const missBackup = async (name: string) => {
    await sleeper.stop()
    lab.files('source', { [name]: 3_000_000 })
    expect(await owner.call('backup')).toMatchObject({ copies: 1 })
  }
  const inStep = () => eventually(() => expect(idsOn(sleeper)).toEqual(idsOn(awake)))

  await missBackup('first')
  const { sentBytes } = (await owner.call('status')).counters
  await sleeper.start()
  await inStep()
  expect((await owner.call('status')).counters.sentBytes - sentBytes).toBeLessThan(10_000)

  await missBackup('second')
  await owner.stop()
  await eventually(async () =>
    expect(await memberOf(spares[0], 'laptop')).toMatchObject({ state: 'away', copies: 1, safe: false }),
  )
  await sleeper.start()
  await inStep()
  await eventually(async () =>
    expect(await memberOf(spares[0], 'laptop')).toMatchObject({ copies: 2, safe: true }),
  )

  // The first scrub after a start finds it.
  const [pack] = blobsOn(awake).sort((a, b) => statSync(b).size - statSync(a).size)
  flipByte(pack)
  await awake.stop()
  await awake.start()
  await eventually(async () =>
    expect((await awake.call('status')).counters.movedBytes).toBeGreaterThan(1_000_000),
  )
  expect(idsOn(spares[0])).toEqual([])
  for (const each of [...holders, ...spares]) expect((await each.call('status')).notices).toEqual([])

  await owner.start()
  await eventually(async () => expect(await owner.online()).toHaveLength(3))
  expect(await owner.call('check', { readData: true })).toMatchObject({ ok: true, mended: 0 })
  expect(await owner.call('status')).toMatchObject({ safe: true, counters: { sentBytes: 0 } })
  expect(await lab.restored(owner, source)).toEqual(digests(source))
})

test('an owner that returns keeps the copy that replaced a holder which it takes to be only away', async () => {
  const { lab, owner, source, holders, spares } = await backedUp(['laptop', 'a', 'b', 'c'], {
    repairAfter: '2s',
  })
  const [[dead, living], [recruit]] = [holders, spares]
  const ids = idsOn(living)
  await owner.set({ repairAfter: '3d' })
  await owner.stop()
  await dead.destroy()
  await eventually(() => expect(idsOn(recruit)).toEqual(ids))

  await owner.start()
  await eventually(async () => expect(await owner.online()).toHaveLength(2))
  expect(await owner.call('check')).toMatchObject({ mended: 0 })
  await owner.call('place')
  expect(idsOn(recruit)).toEqual(ids)
  expect((await owner.call('status')).counters.sentBytes).toBe(0)
  lab.files('source', { later: 100_000 })
  await owner.call('backup')
  await owner.call('prune')
  expect(idsOn(recruit)).toEqual(expect.arrayContaining(ids))
  await owner.set({ repairAfter: '2s' })
  await eventually(() => expect(idsOn(recruit)).toEqual(idsOn(living)))
  await living.destroy()
  expect(await lab.restored(owner, source)).toEqual(digests(source))
})
