import { chmodSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { find, versions } from '../../src/backup/browse/find.js'
import { list } from '../../src/backup/browse/list.js'
import { readFile } from '../../src/backup/browse/read-file.js'
import { usage } from '../../src/backup/browse/usage.js'
import { globToRegExp } from '../../src/backup/files/glob.js'
import { pathFromText } from '../../src/backup/files/paths.js'
import { ChunkReader } from '../../src/backup/repository/chunk-reader.js'
import { writeFiles } from '../support/file-tree.js'
import { work } from '../support/holders.js'
import { collect, openOwner } from '../support/repository.js'

async function openHistory(files: Record<string, string>) {
  const owner = await openOwner(files)
  const { repository, source } = owner
  const short = (path: string) => path.slice(source.length + 1)
  const ids = [(await owner.backup()).snapshot]
  return {
    ...owner,
    ids,
    /** A file that is null is deleted. */
    async change(changes: Record<string, string | null>) {
      for (const [name, content] of Object.entries(changes)) {
        if (content === null) rmSync(join(source, name), { recursive: true })
        else writeFiles(source, { [name]: content })
      }
      ids.push((await owner.backup()).snapshot)
    },
    find: async (pattern: string) =>
      (await collect(find(repository, { pattern }, work)))
        .filter(({ path }) => path.startsWith(`${source}/`))
        .map(({ path, snapshot }) => `${short(path)} ${ids.indexOf(snapshot)}`),
    ls: async (path: string, snapshot = 'latest') =>
      (await collect(list(repository, { snapshot, path: join(source, path) }, work))).map((e) =>
        short(e.path),
      ),
    versions: (path: string) => collect(versions(repository, { path: join(source, path) }, work)),
  }
}

test('a file is found, with its versions, however it is typed', async () => {
  const [composed, decomposed] = ['Café.txt', 'Re\u0301sume\u0301.txt']
  const world = await openHistory({
    'docs/Thesis.odt': 'one',
    'docs/old/thesis-draft.odt': 'draft',
    'photo[1].jpg': 'bracket',
    'photo1.jpg': 'plain',
    'swap/inner': '',
    'bad\xff': '',
    [pathFromText(composed)]: '',
    [pathFromText(decomposed)]: '',
    [pathFromText('é e\u0301')]: '',
  })
  const { ids, source, repository } = world
  await world.change({ 'docs/Thesis.odt': 'two!', 'docs/old': null, swap: null })
  chmodSync(join(source, 'docs/Thesis.odt'), 0o600)
  symlinkSync('docs', join(source, 'link'))
  await world.change({ 'photo[1].jpg': null, swap: 'a file now' })
  await world.change({ 'docs/Thesis.odt': 'one' })

  const theses = ['docs/Thesis.odt 3', 'docs/old/thesis-draft.odt 0']
  for (const pattern of ['THESIS', '*.ODT', 'docs/**/*.odt', `${source}/**/t[a-h]esis*`])
    expect(await world.find(pattern), pattern).toEqual(theses)
  expect(await world.find('docs/thes')).toEqual([theses[0]])
  expect(await world.find('thesis.*d')).toEqual([])
  expect(await world.find('photo[1]')).toEqual(['photo1.jpg 3', 'photo[1].jpg 1'])
  expect(await world.find('inner')).toEqual(['swap/inner 0'])
  expect(await world.find('CAFE\u0301')).toEqual([`${composed} 3`])
  expect(await world.find('résumé')).toEqual([`${decomposed} 3`])
  expect(await world.find('d\\xff')).toEqual(['bad\\xff 3'])

  expect(await world.versions('docs/Thesis.odt')).toMatchObject([
    { snapshot: ids[0], lastSnapshot: ids[3], size: 3 },
    { snapshot: ids[1], lastSnapshot: ids[2], size: 4 },
  ])
  expect(await world.versions('photo[1].jpg')).toMatchObject([{ size: 7, lastSnapshot: ids[1] }])
  expect(await world.versions('swap')).toMatchObject([{ snapshot: ids[2] }])
  expect(await world.versions('link')).toMatchObject([{ target: 'docs' }])
  await expect(world.versions('docs')).rejects.toMatchObject({ code: 'not-a-file' })
  await expect(world.versions('never')).rejects.toMatchObject({ code: 'no-such-path' })

  expect(await world.ls(composed.normalize('NFD'))).toEqual([composed])
  expect(await world.ls(decomposed.normalize('NFC'))).toEqual([decomposed])
  expect(await world.ls('é é')).toEqual(['é e\u0301'])
  expect(await world.ls('photo[0-9].jpg')).toEqual(['photo1.jpg'])
  expect(await world.ls('photo[1].jpg', 'latest~2')).toEqual(['photo[1].jpg'])
  expect(await world.ls('**/old', 'latest~3')).toEqual(['docs/old', 'docs/old/thesis-draft.odt'])
  const hint = (at: number) => `The newest that has it is ${ids[at].slice(0, 8)}`
  await expect(world.ls('photo[1].jpg')).rejects.toThrow(hint(1))
  await expect(world.ls('docs/*/*.odt')).rejects.toThrow(hint(0))
  await expect(world.ls('link', ids[0])).rejects.toThrow(hint(3))
  await expect(world.restore({ path: join(source, 'docs/old') })).rejects.toThrow(hint(0))
  await expect(world.ls('never')).rejects.toThrow('No other was found')
  await expect(
    collect(readFile(repository, { snapshot: 'latest', path: join(source, '*.txt') }, work)),
  ).rejects.toMatchObject({ code: 'ambiguous-path' })

  const du = async (path?: string) =>
    (await usage(repository, { snapshot: ids[0], path }, work))
      .filter(({ bytes }) => bytes > 0)
      .map(({ path, files, bytes }) => [path.slice(source.length), files, bytes])
  expect(await du()).toEqual([
    ['/docs', 2, 8],
    ['/photo[1].jpg', 1, 7],
    ['/photo1.jpg', 1, 5],
  ])
  expect(await du(join(source, 'd*'))).toEqual([['/docs', 2, 8]])
  expect(await du(join(source, 'docs'))).toEqual([
    ['/docs/old', 1, 5],
    ['/docs/Thesis.odt', 1, 3],
  ])
})

test('a large folder is merged across snapshots, and each of its chunks is read once', async () => {
  const nameOf = (i: number) => `${String(i).padStart(4, '0')}${'-'.repeat(200)}`
  const all = Array.from({ length: 2000 }, (_, i) => i)
  const world = await openHistory(Object.fromEntries(all.filter((i) => i % 400).map((i) => [nameOf(i), ''])))
  await world.change(Object.fromEntries(all.slice(401, 799).map((i) => [nameOf(i), null])))
  await world.change({ [nameOf(0)]: '', [nameOf(1600)]: '', [nameOf(1999)]: 'changed' })
  const newest = (i: number) => (i > 400 && i < 799 ? 0 : 2)
  const present = all.filter((i) => ![400, 800, 1200].includes(i))

  const reads = vi.spyOn(ChunkReader.prototype, 'chunk')
  const readIds = () => reads.mock.calls.splice(0).map(([id]) => id)
  expect(await world.find('--')).toEqual(present.map((i) => `${nameOf(i)} ${newest(i)}`))
  const byFind = readIds()
  expect(byFind).toEqual([...new Set(byFind)])
  expect(await world.versions(nameOf(1999))).toMatchObject([{ size: 0 }, { size: 7 }])
  for (const i of present.filter((each) => each % 53 === 0))
    expect((await world.versions(nameOf(i)))[0].lastSnapshot).toBe(world.ids[newest(i)])
  await expect(world.versions(nameOf(1200))).rejects.toMatchObject({ code: 'no-such-path' })
  reads.mockRestore()
})

test('folders that are lost hide nothing else, and are admitted', async () => {
  const world = await openHistory({ first: '' })
  const sound = world.holders[0].files('pack')
  await world.change({ second: '' })
  for (const pack of world.holders[0].files('pack')) if (!sound.includes(pack)) rmSync(pack)
  const found = find(world.repository, { pattern: 'first' }, work)
  expect((await found.next()).value).toMatchObject({ snapshot: world.ids[0] })
  await expect(found.next()).rejects.toThrow(`some folders of ${world.ids[1].slice(0, 8)} could not be read`)
  await expect(world.ls('first')).rejects.toMatchObject({ code: 'missing-chunk' })
})

test('wildcards match as a plain translation does, and any text is a pattern for itself', () => {
  const over = (letters: string) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 8 })
  fc.assert(
    fc.property(over('ab*?'), over('ab'), (pattern, name) => {
      const plain = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`)
      expect(globToRegExp(pattern).test(name)).toBe(plain.test(name))
    }),
    { numRuns: 2000 },
  )
  fc.assert(
    fc.property(over('az*?[]!^-\\(|\n😀'), (text) => globToRegExp(text).test(text)),
    { numRuns: 2000 },
  )
  expect(['a', 'b', ']', '*'].filter((name) => globToRegExp('[!a*]').test(name))).toEqual(['b', ']'])
  expect(globToRegExp('\\*').test('a')).toBe(false)
  expect(globToRegExp(`${'*a'.repeat(40)}*b`).test('a'.repeat(255))).toBe(false)
})
