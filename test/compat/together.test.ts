import { expect, test } from 'vitest'
import { ask, BOTH_WAYS, eventually, MixedCircle, namesOf, safeOn, snapshotIds } from './mixed-circle.js'

test.each(BOTH_WAYS)(
  'the %s version invites the %s one, and backs up, forgets, prunes and undeletes on it',
  async (mine, theirs) => {
    const circle = new MixedCircle()
    const [owner, ...holders] = await circle.found({ desk: mine, nas: theirs, pi: theirs })
    const first = await circle.backUp(owner, { film: 3_000_000, 'deep/er/note': 100, empty: 0 })
    const second = await circle.backUp(owner, { film: 500_000 })
    await safeOn(owner, holders)
    await circle.expectRestores(owner, first)

    await ask(owner, 'forget', first.id)
    await ask(owner, 'prune')
    for (const holder of holders)
      await eventually(async () => expect((await ask(holder, 'status')).store.released).toBeGreaterThan(3e6))
    expect(await snapshotIds(owner)).toEqual([second.id])
    expect(await snapshotIds(owner, '--deleted')).toEqual([first.id])
    await circle.expectRestores(owner, second)

    await ask(owner, 'undelete', first.id)
    expect(await snapshotIds(owner)).toEqual([first.id, second.id])
    await safeOn(owner, holders)
    expect(await ask(owner, 'check', '--read-data')).toMatchObject({ ok: true, mended: 0 })
    await circle.expectRestores(owner, first)
  },
)

test.each(BOTH_WAYS)(
  'the %s version splits a backup that is larger than any offer, mostly over the %s one',
  async (mine, theirs) => {
    const circle = new MixedCircle({ offer: '50MB' })
    const [owner, ...holders] = await circle.found({ desk: mine, nas: theirs, pi: theirs, laptop: mine })
    await ask(owner, 'config', 'set', 'spread', 'split')
    const saved = await circle.backUp(owner, { film: 56_000_000 })
    await safeOn(owner, holders)
    await circle.destroy(holders[0])
    await circle.expectRestores(owner, saved)
  },
)

test('four owners of both versions place together, whichever starts the run', async () => {
  const circle = new MixedCircle()
  const machines = await circle.found({ old1: 'old', new1: 'new', old2: 'old', new2: 'new' })
  const saved = []
  for (const [at, owner] of machines.entries())
    saved.push(await circle.backUp(owner, { a: 200_000 * (at + 1) }))

  for (const starter of machines.slice(0, 2)) {
    for (const algorithm of ['congest', 'level']) {
      const placed = await ask(starter, 'place', '--algorithm', algorithm, '--replicas', '3')
      expect(placed).toMatchObject({ algorithm, copies: 3, short: [] })
      expect(namesOf(placed.fills)).toEqual(namesOf(machines))
    }
    const others = machines.filter((other) => other !== starter)
    await safeOn(starter, others, 3)
  }
  for (const [at, owner] of machines.entries()) {
    await eventually(async () =>
      expect(await ask(owner, 'status')).toMatchObject({ problems: [], safe: true }),
    )
    await circle.expectRestores(owner, saved[at])
  }
})

test('release 1 holds beside members that name their sites, and hands a site back in a recovery', async () => {
  const circle = new MixedCircle()
  const [desk, nas, pi] = await circle.found({ desk: 'new', nas: 'old', pi: 'new' })
  await ask(desk, 'config', 'set', 'site', 'home')
  await ask(pi, 'config', 'set', 'site', 'office')
  const saved = await circle.backUp(desk, { film: 100_000 })
  await circle.backUp(nas, { note: 100 })
  expect((await ask(desk, 'status')).backup).toMatchObject({ sites: 2, siteSafety: { survivesFire: true } })
  await circle.destroy(desk)
  await circle.stop(pi)
  const heir = await circle.recover(desk, 'new', nas)
  await circle.expectRestores(heir, saved)
  const { site, neighbours } = await ask(heir, 'status')
  expect([site, ...neighbours.map((each) => each.site)]).toEqual(['home', undefined, 'office'])
})
