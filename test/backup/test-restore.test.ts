import { statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { flipByte, work } from '../support/holders.js'
import { FILE_BYTES } from '../support/quick-backup.js'
import { withHistory } from '../support/vault.js'

test('a test restore reads real files from the holders, and is dated only when they verify', async () => {
  const world = await withHistory()
  expect(world.vault.health().testedMs).toBeUndefined()
  // Each of the two files escapes all 32 draws once in four billion runs.
  expect(await world.vault.testRestore(work)).toEqual({ files: 2, bytes: 2 * FILE_BYTES })
  const testedMs = world.clock.nowMs()
  world.clock.jump(1000)
  await world.reopen()
  for (const holder of world.holders.slice(0, 2))
    for (const path of holder.files('pack')) if (statSync(path).size > FILE_BYTES) flipByte(path)
  await expect(world.vault.testRestore(work)).rejects.toMatchObject({ code: 'restore-test' })
  expect(world.vault.health()).toMatchObject({ testedMs, copies: 0 })
})

test('a failed test restore outlasts a restart until one goes well, unless a holder was only out of reach', async () => {
  const world = await withHistory()
  const failureWith = async (code: string) => {
    const gets = world.holders.map(({ holder }) => holder.get)
    for (const { holder } of world.holders) holder.get = () => Promise.reject(new KithError(code, 'No.'))
    await expect(world.vault.testRestore(work)).rejects.toMatchObject({ code: 'restore-test' })
    for (const [at, { holder }] of world.holders.entries()) holder.get = gets[at]
    await world.reopen()
    return world.vault.health().testFailure
  }
  expect(await failureWith('unreachable')).toBeUndefined()
  expect(await failureWith('store-failing')).toContain('did not come back')
  await world.vault.testRestore(work)
  expect(world.vault.health().testFailure).toBeUndefined()
})
