import {
  chmodSync,
  existsSync,
  linkSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { oldHomeOf } from '../../src/backup/browse/old-home.js'
import { FolderMaker } from '../../src/backup/restore/make-folders.js'
import { fingerprint, namesBelow, noise, writeFiles } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

test('several paths and patterns come back together, at their own paths or straight in the target', async () => {
  const names = ['a/x.jpg', 'a/y.jpg', 'a/z.txt', 'a-b/x.jpg', 'cafe\xcc\x81/[1]', 'db', 'db-wal', 'other']
  const owner = await openOwner(
    Object.fromEntries(names.map((name) => [name, name === 'db' ? 'SQLite format 3\0' : name])),
  )
  await owner.backup()
  const at = (...typed: string[]) => typed.map((name) => join(owner.source, name))

  const deep = await owner.restore({ paths: at('a-b', 'a/*.jpg', 'caf\u00e9/[1]', 'a-b/x.jpg') })
  expect(deep).toMatchObject({ files: 4, problems: [] })
  expect(namesBelow(deep.copy)).toEqual([
    'a',
    'a-b',
    'a-b/x.jpg',
    'a/x.jpg',
    'a/y.jpg',
    'cafe\xcc\x81',
    'cafe\xcc\x81/[1]',
  ])
  expect(statSync(join(deep.copy, 'a')).mode).toBe(statSync(join(owner.source, 'a')).mode)

  const flat = await owner.restore({ paths: at('a/z.txt', 'a-b', 'db'), here: true })
  expect(namesBelow(flat.target)).toEqual(['a-b', 'a-b/x.jpg', 'db', 'db-wal', 'z.txt'])
  expect(fingerprint(join((await owner.restore({ here: true })).target, 'source'))).toEqual(
    fingerprint(owner.source),
  )

  const target = join(owner.folder, 'never')
  await expect(owner.restore({ target, paths: at('*/x.jpg'), here: true })).rejects.toThrow('the same name')
  await expect(owner.restore({ target, paths: at('a', '*.png') })).rejects.toMatchObject({
    code: 'no-such-path',
  })
  expect(existsSync(target)).toBe(false)

  vi.stubEnv('HOME', owner.source)
  onTestFinished(() => void vi.unstubAllEnvs())
  await owner.backup()
  vi.stubEnv('HOME', '/home/renamed')
  expect(await owner.restore({ path: '/home/renamed/other' })).toMatchObject({ files: 1 })
})

test('files that are right count as done and are not fetched; a changed byte is found whatever the time says', async () => {
  const large = noise(3e6)
  const owner = await openOwner({ empty: '', holed: 'x', large, one: 'linked', small: 'small' })
  truncateSync(join(owner.source, 'holed'), 3e6)
  linkSync(join(owner.source, 'one'), join(owner.source, 'two'))
  symlinkSync('small', join(owner.source, 'link'))
  for (const name of ['holed', 'large']) utimesSync(join(owner.source, name), 5, 5)
  await owner.backup()
  const { target, copy } = await owner.restore()

  rmSync(join(copy, 'two'))
  const loads = vi.spyOn(owner.replicas, 'load')
  expect(await owner.restore({ target })).toMatchObject({ files: 7, unchanged: 6, problems: [] })
  expect(await owner.restore({ target, overwrite: true })).toMatchObject({ unchanged: 7, problems: [] })
  expect(loads.mock.calls.reduce((sum, [, range]) => sum + (range?.length ?? 0), 0)).toBeLessThan(10_000)
  expect(fingerprint(copy)).toEqual(fingerprint(owner.source))

  const holed = Buffer.alloc(3e6)
    .fill('x', 0, 1)
    .fill('!', 2e6, 2e6 + 1)
  writeFiles(copy, { holed, large: Buffer.concat([large.subarray(0, -1), Buffer.of(~large[3e6 - 1])]) })
  for (const name of ['holed', 'large']) utimesSync(join(copy, name), 5, 5)
  const { problems } = await owner.restore({ target })
  expect(problems.map(({ path }) => path)).toEqual(['holed', 'large'].map((name) => join(owner.source, name)))
  await owner.restore({ target, overwrite: true })
  expect(fingerprint(copy)).toEqual(fingerprint(owner.source))
})

test('a dry run changes nothing, and says what the restore then does', async () => {
  const names = ['chmodded', 'dir/new', 'edited', 'full', 'same', 'shared', 'swapped/in']
  const owner = await openOwner(Object.fromEntries(names.map((name) => [name, 'saved'])))
  await owner.backup()
  const target = join(owner.folder, 'deep/target')
  expect(await owner.restore({ target, dryRun: true })).toMatchObject({ files: 7, created: 7, problems: [] })
  expect(existsSync(join(owner.folder, 'deep'))).toBe(false)

  const { copy } = await owner.restore({ target })
  for (const name of ['dir', 'full', 'swapped']) rmSync(join(copy, name), { recursive: true })
  writeFiles(copy, {
    edited: 'mine!',
    'edited-wal': 'newer',
    'full/mine': '',
    swapped: 'a file',
    '.kith-draft-999999999-0123456789ab-0': '',
  })
  linkSync(join(copy, 'shared'), join(owner.folder, 'outside'))
  for (const name of ['chmodded', 'shared']) chmodSync(join(copy, name), 0o666)
  const before = fingerprint(target)
  expect(await owner.restore({ target, dryRun: true })).toMatchObject({
    created: 1,
    replaced: 0,
    unchanged: 3,
    problemCount: 3,
  })
  const preview = await owner.restore({ target, dryRun: true, overwrite: true })
  expect(preview.changes.map(({ change, to }) => `${change} ${to.slice(copy.length + 1)}`)).toEqual([
    'update chmodded',
    'create dir/new',
    'replace edited',
    'replace shared',
    'replace swapped',
    'create swapped/in',
  ])
  expect(preview.warnings).toEqual([expect.stringContaining(`no such journal as ${copy}/edited-wal`)])
  expect(fingerprint(target)).toEqual(before)

  const { files, bytes, unchanged, problems } = preview
  expect(await owner.restore({ target, overwrite: true })).toMatchObject({
    files,
    bytes,
    unchanged,
    problems,
  })
  for (const name of ['chmodded', 'edited', 'shared'])
    expect(fingerprint(join(copy, name))).toEqual(fingerprint(join(owner.source, name)))
  expect(statSync(join(owner.folder, 'outside')).mode & 0o777).toBe(0o666)
})

test('names that differ only in case are two files where the disk allows that', async () => {
  const owner = await openOwner({ 'A/f': '1', 'a/f': '2', B: '3', b: '4' })
  await owner.backup()
  const { target, copy } = await owner.restore()
  writeFiles(copy, { b: '3' })
  expect(await owner.restore({ target, overwrite: true })).toMatchObject({ unchanged: 3, problems: [] })
  expect(readFileSync(join(copy, 'b'), 'utf8')).toBe('4')
})

test('twins that go straight into the target are known in either order', async () => {
  const { source: target } = await openOwner()
  const maker = new FolderMaker({ target, overwrite: true, dryRun: true, processMark: '' })
  const prepare = (name: string) =>
    maker.prepare({ path: join(target, name), kind: 'other', onlyLeads: false })
  expect(['img.jpg', 'IMG.JPG'].map(prepare)).toMatchObject(['plain', { isTwin: true }])
})

test('in place, a path in this home does not stand for one in a home that has not moved', async () => {
  const owner = await openOwner({ '.bashrc': 'old' })
  onTestFinished(() => void vi.unstubAllEnvs())
  vi.stubEnv('HOME', owner.source)
  await owner.backup()
  writeFiles(owner.source, { '.bashrc': 'new' })
  vi.stubEnv('HOME', join(owner.folder, 'other'))
  const request = { path: join(owner.folder, 'other/.bashrc'), target: '/', overwrite: true }
  await expect(owner.restore(request)).rejects.toMatchObject({ code: 'no-such-path' })
  expect(readFileSync(join(owner.source, '.bashrc'), 'utf8')).toBe('new')
})

test('only a home where systems put them is taken for the old one', () => {
  const paths = ['/home/ann/a', '/var/home/ann', '/Users/ann', '/mnt/old/home/ann']
  expect(paths.map((path) => oldHomeOf({ sources: [{ path }] } as never))).toEqual([
    '/home/ann',
    '/var/home/ann',
    '/Users/ann',
    undefined,
  ])
})
