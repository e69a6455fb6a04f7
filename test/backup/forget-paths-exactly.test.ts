import { realpathSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { pathFromText } from '../../src/backup/files/paths.js'
import { savedAgainWarnings } from '../../src/backup/rewrite/saved-again.js'
import { noise, writeFiles } from '../support/file-tree.js'
import { forgetPath } from '../support/forget-path.js'
import { scratchFolder, work } from '../support/holders.js'
import { collect } from '../support/repository.js'
import { openWorld, requestFor, withHistory } from '../support/vault.js'

const [COMPOSED, APART] = ['caf\u00e9', 'cafe\u0301']

async function openHome() {
  const world = await openWorld({ count: 2 })
  const home = join(realpathSync(scratchFolder()), 'home')
  const source = { ...requestFor([]), paths: [home] }
  return {
    world,
    home,
    async backup(files: Record<string, string | Buffer>) {
      rmSync(home, { recursive: true, force: true })
      writeFiles(
        home,
        Object.fromEntries(Object.entries(files).map(([name, bytes]) => [pathFromText(name), bytes])),
      )
      const { snapshot } = await world.vault.backup(source, work)
      rmSync(home, { recursive: true })
      return snapshot
    },
    forget: (name: string) => world.vault.forgetPaths({ paths: [join(home, name)], source }, work),
    async files(snapshot = 'latest') {
      const entries = await collect(world.vault.list({ snapshot, path: home }, work))
      return entries.filter(({ type }) => type === 'file').map(({ path }) => path.slice(home.length + 1))
    },
  }
}

test('prune rewrites the pack of a small file that was taken out, and then tolerates waste again', async () => {
  const { world, backup, forget } = await openHome()
  const large = noise(2e6)
  await backup({ large, secret: noise(2000, 'secret'), note: noise(2000, 'note') })
  await forget('secret')
  await world.states('online', 'away')
  await world.vault.prune({}, work)
  await world.reopen()
  await world.states('online', 'online')
  expect(world.vault.backlog({ keep: {} }).waste).toBeDefined()
  await world.recover()
  expect((await world.vault.prune({}, work)).repackedBytes).toBeGreaterThan(1e6)
  expect(world.vault.backlog({ keep: {} }).waste).toBeUndefined()

  await backup({ large })
  await world.vault.forget({ snapshots: ['latest~1'] }, work)
  expect((await world.vault.prune({}, work)).repackedBytes).toBeLessThan(1e6)
})

test('the last copy on another site is not given up', async () => {
  const world = await withHistory()
  world.stand('home', 'home', 'office', 'home', 'office')
  for (const at of [1, 3]) world.holders[at].offerBytes = 0
  world.place([1, 0, 1, 1], 'whole')
  await world.vault.repair(work)
  await expect(forgetPath(world, 'a')).rejects.toThrow('lost with one site')
  expect(await world.ids()).toEqual(world.snapshots)
  expect(world.vault.health().sites.vital).toEqual([])
})

test('a name is the same file in either Unicode form, unless one snapshot has both', async () => {
  const { world, home, backup, forget, files } = await openHome()
  await backup({ [`${APART}/x`]: '1', kept: '' })
  await backup({ [`${COMPOSED}/x`]: '22', kept: '' })
  await backup({ [`${COMPOSED}/x`]: '22', [`${APART}/x`]: 'other' })
  expect(await collect(world.vault.versions({ path: join(home, COMPOSED, 'x') }, work))).toMatchObject([
    { path: join(home, APART, 'x'), size: 1 },
    { path: join(home, COMPOSED, 'x'), size: 2 },
  ])
  await forget(COMPOSED)
  for (const name of [COMPOSED, `${COMPOSED}/x`])
    await expect(forget(name)).rejects.toThrow('taken out already')
  expect([await files('latest~2'), await files('latest~1'), await files()]).toEqual([
    ['kept'],
    ['kept'],
    [`${APART}/x`],
  ])
})

test('a name with brackets takes out no other file', async () => {
  const { home, backup, forget, files } = await openHome()
  await backup({ 'd/a[1]': '', 'd/a1': '', 'b[1]/x': '', 'b1/x': '', c1: '' })
  await forget('**/a[1]')
  await forget('b[1]')
  writeFiles(home, { 'c[1]': '' })
  for (const name of ['**/a[1]', 'd/a[1]', 'b[1]/x', 'c[1]'])
    await expect(forget(name)).rejects.toThrow('No snapshot has')
  expect(await files()).toEqual(['b1/x', 'c1', 'd/a1'])
})

test('a backup after the only path was taken out stays the latest when that is undone', async () => {
  const { world, backup, forget } = await openHome()
  await backup({ a: '1' })
  await backup({ a: '2' })
  expect((await forget('')).warnings).toEqual([expect.stringContaining('stores it again')])
  const newest = await backup({ a: '3' })
  await world.vault.undelete({ snapshots: [] }, work)
  expect((await world.ids()).indexOf(newest)).toBe(2)
})

test('the settings decide whether a path would be stored again', () => {
  const source = { paths: ['/unplugged/disk'], exclude: ['*.iso', '/raw'] }
  const excluded = Array.from({ length: 200 }, (_, at) => `/unplugged/disk/${at}.iso`)
  expect(savedAgainWarnings([...excluded, '/unplugged/disk/raw/a', '/elsewhere'], source)).toEqual([])
  expect(savedAgainWarnings([...excluded, '/unplugged/disk/bad\xff'], source)[0]).toContain('disk/bad\\xff.')
  expect(savedAgainWarnings(['/unplugged'], source)).toHaveLength(1)
  for (const path of ['/media/usb', '/media/usb/photos/a'])
    expect(savedAgainWarnings([path], { paths: ['/media/*/photos'], exclude: [] })).toHaveLength(1)
})

test('only its id forgets a pinned snapshot', async () => {
  const { vault, snapshots } = await withHistory()
  await vault.pin({ snapshots: ['latest'], pinned: true }, work)
  for (const name of ['latest', '2999-01-01'])
    await expect(vault.forget({ snapshots: [name] }, work)).rejects.toMatchObject({ code: 'pinned-snapshot' })
  expect((await vault.forget({ snapshots: [snapshots[2].slice(0, 8)] }, work)).forgotten).toHaveLength(1)
})
