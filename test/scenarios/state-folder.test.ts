import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { backedUp } from '../support/backed-up.js'
import { digests, eventually, filesIn } from '../support/daemons.js'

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
