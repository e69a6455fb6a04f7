import { basename } from 'node:path'
import { expect, test } from 'vitest'
import type { Daemon } from '../support/daemons.js'
import { ask, eventually, liveBlobs, MixedCircle, safeOn } from './mixed-circle.js'

const idsOn = (holder: Daemon) =>
  liveBlobs(holder)
    .map(({ path }) => basename(path))
    .sort()
const memberOf = async (observer: Daemon, owner: Daemon) =>
  (await ask(observer, 'status')).members.find(({ name }) => name === owner.name)

test('a dead owner is repaired from a new holder, and a copy on release 1 is counted and not made again', async () => {
  const circle = new MixedCircle({ repairAfter: '2s' })
  const [owner, oldHolder, newHolder] = await circle.found({ desk: 'new', old1: 'old', new1: 'new' })
  const saved = await circle.backUp(owner, { film: 2_000_000 })
  const ids = idsOn(newHolder)
  await circle.destroy(owner)
  const spare = await circle.add('new2', 'new', newHolder)
  await eventually(async () =>
    expect(await memberOf(spare, owner)).toMatchObject({ state: 'lost', copies: 2 }),
  )
  expect(idsOn(spare)).toEqual([])

  await circle.destroy(oldHolder)
  await eventually(() => expect(idsOn(spare)).toEqual(ids))
  await circle.destroy(newHolder)
  await circle.expectRestores(await circle.recover(owner, 'new', spare), saved)
})

test('when only release 1 has the backup of a dead owner, nothing is copied, and the others say that it is short', async () => {
  const circle = new MixedCircle({ repairAfter: '2s' })
  const [owner, oldHolder, newHolder] = await circle.found({ desk: 'new', old1: 'old', new1: 'new' })
  const saved = await circle.backUp(owner, { film: 2_000_000 })
  await circle.destroy(owner)
  const spare = await circle.add('new2', 'new', newHolder)
  await eventually(async () => expect(await memberOf(spare, owner)).toMatchObject({ copies: 2 }))
  await circle.destroy(newHolder)
  await eventually(async () => {
    expect(await memberOf(spare, owner)).toMatchObject({ copies: 1, safe: false })
    expect((await ask(spare, 'status')).notices.map(({ code }) => code)).toContain('member-short')
  })
  expect(idsOn(spare)).toEqual([])
  await circle.expectRestores(await circle.recover(owner, 'new', oldHolder), saved)
})

test('the backup of a release-1 owner is deleted only by leave --now, and remove takes out a holder of either version', async () => {
  const circle = new MixedCircle()
  const [owner, oldHolder, leaver] = await circle.found({ desk: 'old', old1: 'old', new1: 'new' })
  const saved = await circle.backUp(owner, { film: 2_000_000 })
  const spare = await circle.add('new2', 'new', leaver)
  const ids = idsOn(leaver)
  expect((await leaver.kith('leave', '--json')).json().error).toMatchObject({ code: 'last-copy' })
  expect(idsOn(leaver)).toEqual(ids)

  expect(await ask(leaver, 'leave', '--now')).toMatchObject({ short: [{ name: 'desk', copies: 1 }] })
  expect(idsOn(leaver)).toEqual([])
  await circle.destroy(leaver)
  await safeOn(owner, [oldHolder, spare])
  expect(await ask(spare, 'remove', 'old1')).toMatchObject({
    short: [{ name: 'desk', copies: 1, hasRoom: false }],
  })
  await circle.expectRestores(owner, saved)
})
