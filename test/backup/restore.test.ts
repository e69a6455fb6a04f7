import {
  chmodSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { diff } from '../../src/backup/browse/diff.js'
import { list } from '../../src/backup/browse/list.js'
import { readFile } from '../../src/backup/browse/read-file.js'
import { fingerprint, namesBelow, noise, writeFiles } from '../support/file-tree.js'
import { flipByte, work } from '../support/holders.js'
import { collect, openOwner } from '../support/repository.js'

const text = (...path: string[]) => readFileSync(join(...path), 'utf8')
const bySize = (paths: string[]) => paths.sort((a, b) => statSync(b).size - statSync(a).size)

test('one file or one folder comes back from any snapshot, and bad requests write nothing', async () => {
  const owner = await openOwner({ 'a/\xfe': 'old', 'a/other': '', 'b/c/d': 'x', z: '' })
  const { snapshot } = await owner.backup()
  writeFiles(owner.source, { 'a/\xfe': 'new' })
  await owner.backup()
  const file = await owner.restore({ snapshot: snapshot.slice(0, 8), path: `${owner.source}/a/\\xfe` })
  expect(namesBelow(file.copy)).toEqual(['a', 'a/\xfe'])
  expect(readFileSync(Buffer.from(`${file.copy}/a/\xfe`, 'latin1'), 'utf8')).toBe('old')
  expect(namesBelow((await owner.restore({ path: `${owner.source}/b/` })).copy)).toEqual([
    'b',
    'b/c',
    'b/c/d',
  ])

  const target = join(owner.folder, 'never')
  await expect(owner.restore({ target, path: `${owner.source}/z/below` })).rejects.toMatchObject({
    code: 'no-such-path',
  })
  await expect(owner.restore({ target, snapshot: 'nope' })).rejects.toMatchObject({ code: 'no-snapshot' })
  await expect(owner.restore({ target: join(owner.source, 'z') })).rejects.toThrow('it is not a folder')
  expect(existsSync(target)).toBe(false)
})

test('nothing is replaced without overwrite, and nothing is ever written through a link out of the target', async () => {
  const owner = await openOwner({
    file: 'saved',
    'folder/inner': 'saved',
    fresh: 'saved',
    full: 'saved',
    hard: 'saved',
    linked: 'saved',
  })
  linkSync(join(owner.source, 'file'), join(owner.source, 'twin'))
  await owner.backup()
  const [target, outside] = [join(owner.folder, 'target'), join(owner.folder, 'outside')]
  const copy = join(target, owner.source)
  writeFiles(outside, { precious: 'mine' })
  writeFiles(copy, { file: 'mine', extra: 'mine', 'full/child': 'mine' })
  symlinkSync(outside, join(copy, 'folder'))
  symlinkSync(join(outside, 'precious'), join(copy, 'linked'))
  linkSync(join(outside, 'precious'), join(copy, 'hard'))
  const before = fingerprint(outside)

  const careful = await owner.restore({ target })
  expect(careful.problems).toEqual(
    ['file', 'folder', 'full', 'hard', 'linked'].map((name) => ({
      path: join(owner.source, name),
      reason: expect.stringContaining('--overwrite'),
    })),
  )
  expect(['file', 'fresh', 'twin'].map((name) => text(copy, name))).toEqual(['mine', 'saved', 'saved'])

  const bold = await owner.restore({ target, overwrite: true })
  expect(bold.problems).toEqual([{ path: join(owner.source, 'full'), reason: 'directory not empty' }])
  for (const name of ['file', 'folder/inner', 'hard', 'linked', 'twin'])
    expect(text(copy, name)).toBe('saved')
  for (const name of ['extra', 'full/child']) expect(text(copy, name)).toBe('mine')
  expect(readdirSync(copy)).toHaveLength(8)
  expect(fingerprint(outside)).toEqual(before)

  rmSync(copy, { recursive: true })
  symlinkSync(outside, copy)
  expect(await owner.restore({ target })).toMatchObject({ files: 0, problemCount: 1 })
  expect(fingerprint(outside)).toEqual(before)
})

test('a restore in place goes through the link that the backup followed, and leaves the folders above alone', async () => {
  const owner = await openOwner({ 'disk/file': 'saved' })
  const link = join(owner.source, 'link')
  symlinkSync('disk', link)
  await owner.backup({ paths: [link] })
  writeFiles(owner.source, { 'disk/file': 'spoilt' })
  chmodSync(owner.source, 0o711)
  expect((await owner.restore({ target: '/', overwrite: true })).problems).toEqual([])
  expect(text(owner.source, 'disk/file')).toBe('saved')
  expect(lstatSync(link).isSymbolicLink()).toBe(true)
  expect(statSync(owner.source).mode & 0o777).toBe(0o711)
})

test('copies that are each damaged elsewhere make a whole; what no copy has is listed and not half written', async () => {
  const owner = await openOwner({ a: noise(2e6, 'a'), b: noise(2e6, 'b'), c: 'small' }, { holders: 2 })
  await owner.backup()
  const [first, second] = owner.holders.map((holder) => bySize(holder.files('pack'))[0])
  flipByte(first, 100)
  flipByte(second, 1.95e6)
  const whole = await owner.restore()
  expect(whole.problems).toEqual([])
  expect(fingerprint(whole.copy)).toEqual(fingerprint(owner.source))

  flipByte(second, 100)
  const part = await owner.restore()
  expect(part.problems).toEqual([
    { path: expect.stringMatching(/\/[ab]$/), reason: expect.stringContaining('no holder') },
  ])
  expect(namesBelow(part.copy)).toEqual(
    ['a', 'b', 'c'].filter((name) => !part.problems[0].path.endsWith(name)),
  )
})

test('a folder whose entries are lost is named, and the others are restored', async () => {
  const owner = await openOwner({ 'old/file': 'x' })
  await owner.backup({ paths: [join(owner.source, 'old')] })
  const [trees] = bySize(owner.holders[0].files('pack'))
  writeFiles(owner.source, { 'new/file': 'y' })
  await owner.backup()
  rmSync(trees)
  const { copy, problems } = await owner.restore()
  expect(problems).toEqual([{ path: join(owner.source, 'old'), reason: expect.stringContaining('missing') }])
  expect(namesBelow(copy)).toEqual(['new', 'new/file', 'old'])
})

test('a cancelled restore keeps the old file, and the next that finishes leaves no draft', async () => {
  const owner = await openOwner({ large: noise(20e6) })
  await owner.backup()
  const target = join(owner.folder, 'target')
  writeFiles(join(target, owner.source), { large: 'mine' })
  const stop = new AbortController()
  const onProgress = () => stop.abort(new Error('cancelled'))
  await expect(
    owner.restore({ target, overwrite: true }, { signal: stop.signal, onProgress }),
  ).rejects.toThrow('cancelled')
  expect(text(target, owner.source, 'large')).toBe('mine')
  expect(namesBelow(join(target, owner.source))).toEqual([expect.stringMatching(/^\.kith-draft-/), 'large'])
  await owner.restore({ target })
  expect(namesBelow(join(target, owner.source))).toEqual(['large'])
})

test('the next restore finishes the folders that an interrupted one made', async () => {
  const owner = await openOwner({ 'shared/file': 'x' })
  await owner.backup({ paths: [join(owner.source, 'shared')] })
  const target = join(owner.folder, 'target')
  const onProgress = () => {
    throw new Error('interrupted')
  }
  await expect(owner.restore({ target }, { ...work, onProgress })).rejects.toThrow('interrupted')
  const { copy, problems } = await owner.restore({ target })
  expect(problems).toEqual([])
  expect(fingerprint(join(copy, 'shared'))).toEqual(fingerprint(join(owner.source, 'shared')))
  expect(statSync(copy).mode).toBe(statSync(owner.source).mode)
})

test('overwrite replaces nothing for the sake of a folder that only leads to what is restored', async () => {
  const owner = await openOwner({ 'disk/notes/one': 'saved' })
  const [disk, notes] = [join(owner.source, 'disk'), join(owner.source, 'disk/notes')]
  await owner.backup({ paths: [notes] })
  const inPlace = { target: '/', overwrite: true }
  rmSync(notes, { recursive: true })
  writeFiles(disk, { notes: 'now a file' })
  const one = await owner.restore({ ...inPlace, path: join(notes, 'one') })
  expect(one).toMatchObject({ files: 0, problems: [{ path: notes }] })
  expect(text(notes)).toBe('now a file')

  rmSync(disk, { recursive: true })
  symlinkSync('not mounted', disk)
  expect(await owner.restore(inPlace)).toMatchObject({ files: 0, problems: [{ path: disk }] })
  expect(lstatSync(disk).isSymbolicLink()).toBe(true)
})

test('hard links and folder times hold across the batches of a large restore', async () => {
  const owner = await openOwner({ 'a/first': 'x', 'z/': '' })
  for (let i = 0; i < 4500; i++)
    linkSync(join(owner.source, 'a/first'), join(owner.source, `${'az'[i % 2]}/${i}`))
  await owner.backup()
  const { copy, files } = await owner.restore()
  expect(files).toBe(4501)
  expect(statSync(join(copy, 'a/first')).nlink).toBe(4501)
  for (const name of ['a', 'z'])
    expect(statSync(join(copy, name)).mtimeMs).toBe(statSync(join(owner.source, name)).mtimeMs)
})

test('snapshots can be listed, read and compared', async () => {
  const owner = await openOwner({
    chmodded: '',
    'dir/edited': 'one',
    'gone/child': '',
    rewritten: 'same',
    swapped: '',
    holed: 'x',
  })
  const at = (name: string) => join(owner.source, name)
  truncateSync(at('holed'), 3e6)
  utimesSync(at('rewritten'), 5, 5)
  symlinkSync('dir', at('link'))
  const { snapshot: from } = await owner.backup()
  const entries = await collect(
    list(owner.repository, { snapshot: from, path: owner.source, shallow: true }, work),
  )
  expect(entries.map(({ type }) => type).join(' ')).toBe('file folder folder file symlink file file')
  expect(entries[4]).toMatchObject({ path: at('link'), target: 'dir' })
  expect(entries[5]).toMatchObject({ size: 4, mtime: '1970-01-01T00:00:05.000Z' })
  const read = (path: string) => collect(readFile(owner.repository, { snapshot: from, path }, work))
  expect(Buffer.concat(await read(at('holed'))).equals(readFileSync(at('holed')))).toBe(true)
  await expect(read(at('dir'))).rejects.toMatchObject({ code: 'not-a-file' })

  for (const name of ['gone', 'swapped']) rmSync(at(name), { recursive: true })
  mkdirSync(at('swapped'))
  chmodSync(at('chmodded'), 0o751)
  writeFiles(owner.source, { 'dir/edited': 'two', rewritten: 'same', 'swapped/new': '' })
  utimesSync(at('rewritten'), 5, 5)
  await owner.backup()
  const changes = await collect(diff(owner.repository, { from, to: 'latest' }, work))
  expect(changes.map(({ change, path }) => `${change} ${path.slice(owner.source.length)}`)).toEqual([
    'metadata /chmodded',
    'modified /dir/edited',
    'removed /gone',
    'removed /gone/child',
    'modified /swapped',
    'added /swapped/new',
  ])
})
