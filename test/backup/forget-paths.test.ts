import { linkSync, realpathSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { expect, test } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { fingerprint, noise, writeFiles } from '../support/file-tree.js'
import { contents, forgetPath, without } from '../support/forget-path.js'
import { scratchFolder, work } from '../support/holders.js'
import { collect } from '../support/repository.js'
import { liveBytes, SOUND } from '../support/upkeep.js'
import { HISTORY, openWorld, requestFor, withHistory } from '../support/vault.js'

test('a folder leaves every snapshot, and all else restores as it did', async () => {
  const world = await openWorld({ count: 2 })
  const { vault, holders } = world
  const top = realpathSync(scratchFolder())
  const [home, other] = [join(top, 'home'), join(top, 'disk/other')]
  const backup = (...paths: string[]) => vault.backup({ ...requestFor([]), paths }, work)
  const crowd = Array.from({ length: 600 }, (_, i) => [`${i}${'-'.repeat(200)}`, ''])
  writeFiles(home, { ...Object.fromEntries(crowd), 'a[1]': 'x', a1: 'y', 'raw2/kept': 'z', 'bad\xff': '' })
  writeFiles(other, { file: 'other' })
  const { snapshot: untouched } = await backup(home)
  await backup(other)
  writeFiles(home, { 'raw/film': noise(1e6), 'raw/deep/linked': 'both' })
  linkSync(join(home, 'raw/deep/linked'), join(home, 'linked'))
  await backup(home, other)
  await vault.pin({ snapshots: ['latest'], pinned: true }, work)
  const [before, { lastBackupMs }] = [await vault.snapshots({}, work), vault.health()]
  const restored = async () => {
    const target = scratchFolder()
    const result = await vault.restore({ snapshot: 'latest', target }, work)
    expect(result).toMatchObject({ problems: [], warnings: [] })
    return { ...result, files: fingerprint(join(target, home)), count: result.files }
  }
  const { files: original } = await restored()

  const paths = [join(home, 'raw'), other]
  const planned = await vault.forgetPaths({ paths, dryRun: true }, work)
  expect(await vault.snapshots({}, work)).toEqual(before)
  const { changes } = await vault.forgetPaths({ paths }, work)
  expect(changes).toMatchObject([
    { snapshot: before[1].id, emptied: true, replacement: null },
    { snapshot: before[2].id, files: 3, bytes: 1e6 + 9 },
  ])
  expect(planned.changes).toEqual(changes.map((change) => ({ ...change, replacement: null })))
  const { files, count, bytes } = await restored()
  expect(files).toEqual(
    Object.fromEntries(Object.entries(original).filter(([name]) => !/^\/raw(\/|$)/.test(name))),
  )
  expect(await vault.snapshots({}, work)).toEqual([
    { ...before[0], id: untouched },
    { ...before[2], id: changes[1].replacement, paths: [home], files: count, bytes },
  ])
  expect(await collect(vault.find({ pattern: `${top}/disk` }, work))).toEqual([])
  expect(vault.health()).toMatchObject({ copies: 2, lastBackupMs })

  await vault.forgetPaths({ paths: [join(home, 'a[1]')] }, work)
  await expect(vault.forgetPaths({ paths: [join(home, 'a[1]')] }, work)).rejects.toThrow('taken out already')
  expect((await restored()).files).toHaveProperty('/a1')
  await vault.prune({}, work)
  for (const holder of holders) expect(liveBytes(holder)).toBeLessThan(200_000)

  await world.recover()
  expect((await world.vault.undelete({ snapshots: [] }, work)).undeleted).toHaveLength(3)
  expect(await world.ids()).toEqual(before.map(({ id }) => id))
  expect((await world.vault.undelete({ snapshots: [] }, work)).undeleted).toEqual([])
  await world.vault.prune({}, work)
  await world.expireReleased()
  const target = scratchFolder()
  await world.vault.restore({ snapshot: 'latest', target }, work)
  expect(fingerprint(join(target, home))).toEqual(original)
  expect(await world.vault.check({ readData: true }, work)).toMatchObject(SOUND)
})

test('a pattern takes out what it matches, and one snapshot can be brought back alone', async () => {
  const world = await withHistory()
  expect((await forgetPath(world, '[b-ce]')).paths.map((path) => basename(path))).toEqual(['b', 'c', 'e'])
  expect(await contents(world)).toEqual(without('b', 'c', 'e'))
  await world.vault.undelete({ snapshots: [world.snapshots[1]] }, work)
  expect(await contents(world)).toEqual(without('b', 'c'))
})

test('nothing changes when the replacements would be less safe, or the path is wrong', async () => {
  const world = await withHistory()
  const { holders, snapshots } = world
  const refused = async (name: string, message: RegExp) => {
    await expect(forgetPath(world, name)).rejects.toThrow(message)
    expect(await world.ids()).toEqual(snapshots)
    expect(world.vault.health().copies).toBe(2)
  }
  await refused('nothing*', /No snapshot has/)
  await refused('../../../../../..', /Nothing is left/)
  await world.states('online', 'away')
  await refused('a', /Bring h1 online/)
  await world.states('online', 'online')
  holders[1].offerBytes = 0
  await refused('a', /did not get as many copies/)
  holders[0].offerBytes = 0
  await refused('a', /no holder has room/)
  for (const holder of holders) holder.offerBytes = 1e9
  const { put } = holders[1].holder
  holders[1].holder.put = (blob, ...rest) =>
    blob.kind === 'snapshot'
      ? Promise.reject(new KithError('store-failing', 'A write failed.'))
      : put(blob, ...rest)
  await refused('a', /did not get as many copies/)
  holders[1].holder.put = put
  expect((await world.vault.undelete({ snapshots: [] }, work)).undeleted).toEqual([])
  expect(await contents(world)).toEqual(HISTORY)

  for (const holder of holders.slice(0, 2))
    rmSync(holder.files('snapshot').find((path) => path.endsWith(snapshots[0])))
  await expect(forgetPath(world, 'a')).rejects.toThrow(`kith forget ${snapshots[0].slice(0, 8)}`)
})

test('a split backup among holders of release 1 loses a path, and a recovered machine sees that', async () => {
  const world = await withHistory()
  for (const holder of world.holders) holder.archive = undefined
  world.place([1, 1, 1], 'split')
  await world.vault.repair(work)
  await forgetPath(world, 'a')
  await world.vault.prune({}, work)
  await world.expireReleased()
  await world.recover()
  expect(await contents(world)).toEqual(without('a'))
  expect(await world.vault.check({ readData: true }, work)).toMatchObject(SOUND)
})
