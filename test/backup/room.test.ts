import { EventEmitter, once } from 'node:events'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { localHolder } from '../../src/backup/local-holder.js'
import { PACK_BYTES } from '../../src/backup/repository/pack-writer.js'
import { openVault } from '../../src/backup/vault/open-vault.js'
import { NoRoom } from '../../src/backup/vault.js'
import { noise, writeFiles } from '../support/file-tree.js'
import { scratchFolder, work } from '../support/holders.js'
import { FILE_BYTES } from '../support/quick-backup.js'
import { HISTORY, openWorld, optionsOf, requestFor, withHistory } from '../support/vault.js'

/** More than one pack, so that the first is ready before the size of all is known. */
const LARGE = noise(1.25 * PACK_BYTES)

function requestWith(files: Record<string, Uint8Array>) {
  const folder = scratchFolder()
  writeFiles(folder, files)
  return { ...requestFor([]), paths: [folder] }
}

describe('a backup', () => {
  test.each([
    ['small', noise(FILE_BYTES)],
    ['large', LARGE],
  ])('that is %s and does not fit sends nothing, and says what it needs', async (_, file) => {
    const { vault, holders } = await openWorld({ count: 2 })
    for (const holder of holders) holder.offerBytes = 0.9 * file.length
    const error = await vault.backup(requestWith({ file }), work).catch((thrown) => thrown)
    expect(error).toBeInstanceOf(NoRoom)
    expect(error.neededBytes - file.length).toSatisfy((extra: number) => extra > 0 && extra < 10_000)
    expect(holders.map(({ receivedBytes }) => receivedBytes)).toEqual([0, 0])
  })

  test('that only seems too large is let in by a dry pass, on the holder that it fits', async () => {
    const { vault, holders } = await openWorld({ count: 2 })
    holders[0].offerBytes = 1.1 * LARGE.length
    holders[1].offerBytes = 0.9 * LARGE.length
    const result = await vault.backup(requestWith({ one: LARGE, same: LARGE }), work)
    expect(result).toMatchObject({ copies: 1, bytes: 2 * LARGE.length })
    expect(holders[1].receivedBytes).toBe(0)
  })

  test('does not start into the room that another owner has been promised', async () => {
    const world = await openWorld({ count: 1, replicas: 1 })
    const [h0] = world.holders
    h0.offerBytes = 1.5 * FILE_BYTES
    const theirs = { id: 'h0', name: 'h0', state: 'online', holder: localHolder(h0.store, 'b2'.repeat(32)) }
    const neighbourhood = { ...world.neighbourhood, neighbours: () => [theirs] }
    const other = await openVault(optionsOf({ ...world, neighbourhood }, join(world.folder, 'other')))
    onTestFinished(() => other.close())
    const { put } = h0.holder
    let second: Promise<unknown> | undefined
    h0.holder.put = async (...request) => {
      second ??= other.backup(requestWith({ file: noise(FILE_BYTES) }), work).catch((error) => error)
      await second
      return put(...request)
    }
    expect(await world.backup(['a'])).toMatchObject({ copies: 1 })
    expect(await second).toBeInstanceOf(NoRoom)
    expect((await h0.store.usage()).usedBytes).toBe(h0.receivedBytes)
  })
})

test('a holder without room for all gets the newest snapshots that fit, and nothing of the others', async () => {
  const world = await openWorld({ count: 2 })
  const [, h1] = world.holders
  await world.states('online', 'away')
  const ids = []
  for (const names of [['a'], ['b', 'c', 'd'], ['e']]) ids.push((await world.backup(names)).snapshot)
  h1.offerBytes = 3.5 * FILE_BYTES
  await world.states('online', 'online')
  await world.vault.repair(work)
  expect(ids.map(world.vault.copiesOf)).toEqual([2, 1, 2])
  expect([h1.files('snapshot').length, Math.floor(h1.receivedBytes / FILE_BYTES)]).toEqual([2, 2])
})

describe('a prune', () => {
  test('that waits for a restore does not hold up a backup', async () => {
    const world = await withHistory()
    const { vault, snapshots, folder } = world
    const gate = new EventEmitter()
    const { holder } = world.holders[0]
    const { get } = holder
    holder.get = async (...request) => {
      if (request[0].kind === 'pack' && gate.emit('reached')) await once(gate, 'open')
      return get(...request)
    }
    const restored = vault.restore({ snapshot: snapshots[0], target: join(folder, 'target') }, work)
    await once(gate, 'reached')
    await vault.forget({ keep: { last: 1 } }, work)
    const pruned = vault.prune({}, work)
    expect(await world.backup(['g'])).toMatchObject({ copies: 2 })
    gate.emit('open')
    expect(await restored).toMatchObject({ files: HISTORY[0].length, problemCount: 0 })
    expect((await pruned).freedBytes / FILE_BYTES).toBeCloseTo(4, 0)
  })

  test('rewrites no pack into fewer copies than it has, and frees what is wholly unused', async () => {
    const world = await withHistory()
    world.place([1])
    await world.vault.forget({ keep: { last: 1 } }, work)
    const { freedBytes, repackedBytes } = await world.vault.prune({}, work)
    expect([Math.round(freedBytes / FILE_BYTES), repackedBytes]).toEqual([1, 0])
    expect(world.vault.health().copies).toBe(2)
  })
})
