import { readFileSync, rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { flipByte } from '../support/holders.js'
import { ask, BOTH_WAYS, liveBlobs, MixedCircle, safeOn, snapshotIds } from './mixed-circle.js'

test.each(['old', 'new'] as const)(
  'an owner of the %s version mends rot on a holder of each version, and outlives both',
  async (version) => {
    const circle = new MixedCircle({ repairAfter: '2s' })
    const [owner, oldHolder, newHolder] = await circle.found({ desk: version, old1: 'old', new1: 'new' })
    const saved = await circle.backUp(owner, { film: 2_000_000, note: 10 })
    rmSync(circle.sourceOf(owner), { recursive: true })

    for (const holder of [oldHolder, newHolder]) {
      const [{ path }] = liveBlobs(holder, 'pack')
      const sound = readFileSync(path)
      flipByte(path)
      expect(await ask(owner, 'check', '--read-data')).toMatchObject({ ok: true })
      expect(readFileSync(path).equals(sound)).toBe(true)
    }

    // Each spare joins after the loss, so that the machine destroyed is sure to be a holder.
    await circle.destroy(oldHolder)
    const oldSpare = await circle.add('old2', 'old', newHolder)
    await safeOn(owner, [newHolder, oldSpare])
    await circle.destroy(newHolder)
    const newSpare = await circle.add('new2', 'new', oldSpare)
    await safeOn(owner, [oldSpare, newSpare])
    await circle.destroy(oldSpare)
    await circle.expectRestores(owner, saved)
  },
)

test.each(BOTH_WAYS)('a backup of the %s version is recovered by the %s one', async (lost, found) => {
  const circle = new MixedCircle()
  const [owner, ...holders] = await circle.found({ desk: lost, nas: lost, pi: found })
  const first = await circle.backUp(owner, { film: 2_000_000, 'deep/er/note': 100 })
  const second = await circle.backUp(owner, { song: 300_000 })
  await circle.destroy(owner)
  rmSync(circle.sourceOf(owner), { recursive: true })

  const heir = await circle.recover(owner, found, holders[0])
  expect(await snapshotIds(heir)).toEqual([first.id, second.id])
  await circle.expectRestores(heir, first)
  await ask(heir, 'restore', 'latest', '--target', '/')
  const third = await circle.backUp(heir, { letter: 1000 })
  expect(third.files).toMatchObject(second.files)
  await safeOn(heir, holders)
  await circle.expectRestores(heir, third)
})
