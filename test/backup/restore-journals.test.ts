import { linkSync, readFileSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { decodePieces } from '../../src/backup/format/content.js'
import { JournalPairs } from '../../src/backup/restore/databases.js'
import { fingerprint, namesBelow, writeFiles } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

const SQLITE = 'SQLite format 3\0'
const FILES = {
  'app.db': `${SQLITE}old`,
  'app.db-a': '',
  'app.db-wal': 'log',
  travel: 'a',
  'travel-journal': 'b',
}
const namesOf = ({ problems }) => problems.map(({ path }) => basename(path))

test('a journal is not written beside a database that was refused', async () => {
  const owner = await openOwner(FILES)
  await owner.backup()
  writeFiles(owner.source, { 'app.db': `${SQLITE}newer`, travel: 'newer' })
  for (const name of ['app.db-wal', 'travel-journal']) rmSync(join(owner.source, name))
  const alone = await owner.restore({ target: '/', path: join(owner.source, 'app.db') })
  expect(namesOf(alone)).toEqual(['app.db', 'app.db-wal'])
  expect(namesOf(await owner.restore({ target: '/' }))).toEqual(['app.db', 'app.db-wal', 'travel'])
  expect(namesBelow(owner.source)).toEqual(['app.db', 'app.db-a', 'travel', 'travel-journal'])
})

test('a journal is not written when the data of its database is lost', async () => {
  const owner = await openOwner(FILES)
  await owner.backup()
  const { note } = JournalPairs.prototype
  const { locate } = owner.repository
  let lost: unknown
  const noting = vi.spyOn(JournalPairs.prototype, 'note').mockImplementation(function (
    this: JournalPairs,
    items,
  ) {
    const { entry } = items.find(({ path }) => basename(path) === 'app.db')
    lost = (decodePieces(entry.content)[0] as { id: string }).id
    note.call(this, items)
  })
  onTestFinished(() => noting.mockRestore())
  vi.spyOn(owner.repository, 'locate').mockImplementation((id) =>
    id === lost ? [] : locate.call(owner.repository, id),
  )
  const restored = await owner.restore()
  expect(namesOf(restored)).toEqual(['app.db', 'app.db-wal'])
  expect(namesBelow(restored.copy)).toEqual(['app.db-a', 'travel', 'travel-journal'])
})

test('databases and journals that are hard links come back as such', async () => {
  const owner = await openOwner({ a: SQLITE, 'a-wal': 'log', 'c-wal': 'own' })
  for (const [from, to] of [
    ['a', 'b'],
    ['a-wal', 'b-wal'],
    ['a', 'c'],
  ])
    linkSync(join(owner.source, from), join(owner.source, to))
  await owner.backup()
  expect(fingerprint((await owner.restore()).copy)).toEqual(fingerprint(owner.source))
})

test("a database that is restored anew beside a journal that is not the snapshot's is warned of", async () => {
  const owner = await openOwner({
    a: SQLITE,
    b: SQLITE,
    'b-wal': 'saved',
    c: SQLITE,
    'c-wal': 'same',
    travel: 'a',
  })
  await owner.backup()
  for (const name of ['a', 'b', 'c', 'travel']) rmSync(join(owner.source, name))
  writeFiles(owner.source, { 'a-journal': 'left', 'b-wal': 'left', 'travel-journal': 'mine' })
  expect((await owner.restore({ target: '/' })).warnings).toEqual([
    expect.stringContaining(`as ${owner.source}/a-journal or ${owner.source}/b-wal. `),
  ])
})

test('a file that is no database brings no journal along', async () => {
  const owner = await openOwner(FILES)
  await owner.backup()
  writeFiles(owner.source, { travel: 'newer', 'travel-journal': 'newer' })
  const request = { target: '/', overwrite: true, path: join(owner.source, 'travel') }
  expect(await owner.restore(request)).toMatchObject({ files: 1, warnings: [] })
  expect(readFileSync(join(owner.source, 'travel-journal'), 'utf8')).toBe('newer')
})
