import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import { backedUp, blobsOn, heldWithout } from '../support/backed-up.js'
import { Daemons, digests, eventually } from '../support/daemons.js'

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
