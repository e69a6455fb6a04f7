import { appendFileSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { PartQueue } from '../../src/backup/save/part-queue.js'
import { fingerprint, writeFiles } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

const SQLITE = 'SQLite format 3\0'

/** Lets a program work just before a file is read. */
function beforeReads(act: (name: string) => void) {
  const read = PartQueue.prototype.read
  const spy = vi.spyOn(PartQueue.prototype, 'read').mockImplementation(function (this: PartQueue, ...args) {
    act(basename(args[0].path))
    return read.apply(this, args)
  })
  onTestFinished(() => spy.mockRestore())
  return spy
}

const contentsOf = (folder: string) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]))

test.each(['-wal', '-journal', '.wal'])(
  'a database that changes before its %s is read is read again with it, even one that seemed unchanged',
  async (suffix) => {
    const owner = await openOwner({ app: 'pages 1', 'app-between': '', [`app${suffix}`]: 'log 1', z: '' })
    await owner.backup()
    writeFiles(owner.source, { [`app${suffix}`]: 'log 1, longer' })
    let isDone = false
    beforeReads((name) => {
      if (name !== `app${suffix}` || isDone) return
      isDone = true
      writeFiles(owner.source, { app: 'pages 22', [name]: 'log 2' })
    })
    expect(await owner.backup()).toMatchObject({ files: 4, problems: [] })
    expect(contentsOf((await owner.restore()).copy)).toEqual(contentsOf(owner.source))
  },
)

test('a database that never holds still with its journal is saved and named', async () => {
  const owner = await openOwner({ 'app.db': 'pages', 'app.db-wal': 'log' })
  beforeReads((name) => name === 'app.db-wal' && appendFileSync(join(owner.source, 'app.db'), '+'))
  expect(await owner.backup()).toMatchObject({
    files: 2,
    problems: [
      { path: join(owner.source, 'app.db'), reason: expect.stringContaining('hold still together') },
    ],
  })
})

test('a journal that begins after the listing is saved, and one that ends takes its transaction along', async () => {
  const owner = await openOwner({ a: `${SQLITE}half`, 'a-b': '', b: 'half', 'b-journal': 'undo' })
  beforeReads((name) => {
    if (name === 'a') writeFileSync(join(owner.source, 'a-journal'), 'undo')
    if (name !== 'b-journal') return
    writeFileSync(join(owner.source, 'b'), 'whole')
    rmSync(join(owner.source, name))
  })
  expect(await owner.backup()).toMatchObject({ files: 4, problems: [] })
  const restored = contentsOf((await owner.restore()).copy)
  expect(restored).toEqual({ a: `${SQLITE}half`, 'a-b': '', 'a-journal': 'undo', b: 'whole' })
})

test('databases at rest are read once, whatever lies between and below their names', async () => {
  const names = ['a', 'a-b', 'a-b-wal', 'a-dir/x', 'a-wal', 'a-wal-journal', 'a.wal/x', 'lone-wal']
  const owner = await openOwner(Object.fromEntries(names.map((name) => [name, name])))
  const reads = beforeReads(() => {})
  expect(await owner.backup()).toMatchObject({ files: names.length, problems: [] })
  expect(reads).toHaveBeenCalledTimes(names.length)
  expect(fingerprint((await owner.restore()).copy)).toEqual(fingerprint(owner.source))
  reads.mockClear()
  await owner.backup()
  // The journal of `a-b` lies behind the one of `a`, which has been looked up by then.
  expect(reads.mock.calls.map(([{ path }]) => basename(path)).filter((name) => name !== 'a-b-wal')).toEqual(
    [],
  )
})

test('a database that was added alone brings its journal, unless that is excluded', async () => {
  const owner = await openOwner({ 'app.db': 'pages', 'app.db-wal': 'log', other: '' })
  const paths = [join(owner.source, 'app.db')]
  await owner.backup({ paths })
  expect(contentsOf((await owner.restore()).copy)).toEqual({ 'app.db': 'pages', 'app.db-wal': 'log' })
  expect(await owner.backup({ exclude: ['*-wal'] })).toMatchObject({ files: 2, problems: [] })
  expect(await owner.backup({ paths: [...paths, `${paths[0]}-wal`] })).toMatchObject({
    files: 2,
    problems: [],
  })
})

test('a database that was added through a link brings its journal, and so does a journal that is a link', async () => {
  const owner = await openOwner({
    'real/data': 'pages',
    'real/data-wal': 'log',
    'real/other': 'more',
    'links/': '',
  })
  const link = join(owner.source, 'links/app.db')
  const saved = async (...paths: string[]) => {
    expect(await owner.backup({ paths })).toMatchObject({ files: 2, problems: [] })
    return contentsOf(join((await owner.restore()).copy, 'links'))
  }
  symlinkSync('../real/data', link)
  expect(await saved(link)).toEqual({ 'app.db': 'pages', 'app.db-wal': 'log' })
  symlinkSync('../real/other', `${link}-wal`)
  expect(await saved(link, `${link}-wal`)).toEqual({ 'app.db': 'pages', 'app.db-wal': 'more' })
})
