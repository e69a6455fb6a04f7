import { readFileSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import { describe, expect, test, vi } from 'vitest'
import { PackWriter } from '../../src/backup/repository/pack-writer.js'
import { KithError } from '../../src/base/errors.js'
import { blobOf, flipByte, work } from '../support/holders.js'
import { FILE_BYTES } from '../support/quick-backup.js'
import { HISTORY, openWorld, withHistory } from '../support/vault.js'

describe('a pack that was spoilt before it was sent', () => {
  /** The only block of file `a` has a flipped bit, as from bad memory. */
  async function withSpoiltPack() {
    const world = await openWorld({ count: 2 })
    const { addBlock } = PackWriter.prototype
    const spy = vi.spyOn(PackWriter.prototype, 'addBlock')
    spy.mockImplementation(function (this: PackWriter, role, parts, chunks) {
      const sealed = Buffer.concat(parts)
      if (role === 'data') sealed[100] ^= 1
      addBlock.call(this, role, [sealed], chunks)
    })
    const { snapshot } = await world.backup(['a']).finally(() => spy.mockRestore())
    return Object.assign(world, { snapshot })
  }

  test('is found by an audit, is stored again, and fails no later audit', async () => {
    const world = await withSpoiltPack()
    await world.vault.audit(work)
    await world.vault.repair(work)
    expect(world.vault.health()).toMatchObject({ copies: 0, broken: { ids: [world.snapshot] } })
    expect((await world.backup(['a'])).addedBytes).toBeGreaterThan(FILE_BYTES)
    await world.expectWhole(world.snapshot, ['a'])
    const { faults } = world.vault.health()
    await world.vault.audit(work)
    expect(world.vault.health()).toMatchObject({ copies: 2, faults })
  })

  test('is not counted on by a backup that was running when it was found', async () => {
    const world = await withSpoiltPack()
    const { holder } = world.holders[0]
    const { put } = holder
    holder.put = async (blob, ...rest) => {
      if (blob.kind !== 'index') return put(blob, ...rest)
      holder.put = put
      await world.vault.check({ readData: true }, work)
      return put(blob, ...rest)
    }
    const { snapshot, copies } = await world.backup(['a', 'b'])
    expect(copies).toBe(2)
    await world.expectWhole(snapshot, ['a', 'b'])
  })

  test('does not pass for whole when its snapshot is pruned and undeleted', async () => {
    const world = await withSpoiltPack()
    await world.vault.check({ readData: true }, work)
    await world.vault.forget({ snapshots: [world.snapshot] }, work)
    await world.vault.prune({}, work)
    await expect(world.vault.undelete({ snapshots: [world.snapshot] }, work)).rejects.toMatchObject({
      code: 'missing-data',
    })
  })
})

describe('a pack whose two copies are damaged in different places', () => {
  async function withDamagedCopies() {
    const world = await withHistory()
    const [first, second] = world.holders
      .slice(0, 2)
      .map((holder) => holder.files('pack').sort((a, b) => statSync(b).size - statSync(a).size)[0])
    flipByte(first)
    flipByte(second, statSync(second).size - 10)
    for (const { store } of world.holders) await store.scrub(1e9, work.signal)
    const areSound = () => [first, second].map((path) => blobOf(readFileSync(path)).id === basename(path))
    return Object.assign(world, { areSound })
  }

  test('is pieced together by a recovered owner', async () => {
    const world = await withDamagedCopies()
    await world.recover()
    await world.vault.repair(work)
    expect([world.areSound(), world.vault.health().copies]).toEqual([[true, true], 2])
    await world.expectWhole(world.snapshots[0], HISTORY[0])
  })

  test('is not given up because a holder failed for a moment', async () => {
    const world = await withDamagedCopies()
    const { holder } = world.holders[1]
    const { get } = holder
    holder.get = () => Promise.reject(new KithError('unreachable', 'The link stalls.'))
    await world.vault.repair(work)
    holder.get = get
    await world.vault.repair(work)
    expect(world.vault.health().copies).toBe(2)
  })
})
