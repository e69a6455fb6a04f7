import { readFileSync, rmSync, statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { backedUp, blobsOn, heldWithout } from '../support/backed-up.js'
import { digests, eventually } from '../support/daemons.js'
import { flipByte } from '../support/holders.js'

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
