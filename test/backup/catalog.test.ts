import { readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, test, vi } from 'vitest'
import { chunkId, seal } from '../../src/backup/format/seal.js'
import { ChunkReader } from '../../src/backup/repository/chunk-reader.js'
import { PackWriter } from '../../src/backup/repository/pack-writer.js'
import { PrefixTable } from '../../src/backup/repository/prefix-table.js'
import { walkSnapshots } from '../../src/backup/safety/walk.js'
import { Catalog } from '../../src/storage/catalog.js'
import { fingerprint, noise, writeFiles } from '../support/file-tree.js'
import { blobOf, flipByte, scratchFolder, work } from '../support/holders.js'
import { KEYS, openOwner } from '../support/repository.js'

const FILES = { 'a/one': noise(50_000, 'one'), 'a/two': noise(50_000, 'two'), three: '3' }
const idOf = (content: string | Buffer) => chunkId(KEYS, Buffer.from(content))

const eachFile = (harm: (path: string) => void) => (folder: string) => {
  for (const name of readdirSync(folder)) if (statSync(join(folder, name)).size > 0) harm(join(folder, name))
}

/** Changes records beneath the catalog's own checks. */
const eachRecord =
  (keys: RegExp, change: (value: Buffer) => Buffer | undefined) => async (folder: string) => {
    const level = new ClassicLevel<string, Buffer>(folder, { valueEncoding: 'buffer' })
    for (const [key, value] of await level.iterator().all()) {
      const changed = keys.test(key) ? change(value) : value
      await (changed ? level.put(key, changed) : level.del(key))
    }
    await level.close()
  }
const flipLast = (value: Buffer) =>
  Buffer.concat([value.subarray(0, -1), Buffer.of(value[value.length - 1] ^ 1)])

test.each<[string, (folder: string) => unknown]>([
  ['deleted', (folder) => rmSync(folder, { recursive: true })],
  ['damaged in every file', eachFile(flipByte)],
  ['cut short', eachFile((path) => truncateSync(path, statSync(path).size >> 1))],
  ['wrong by a bit in every chunk', eachRecord(/^chunks/, flipLast)],
  ['wrong by a bit in everything else', eachRecord(/^(?!chunks)/, flipLast)],
  ['silently short of chunks', eachRecord(/^chunks/, () => undefined)],
  ['silently short of packs', eachRecord(/^(pack|table)/, () => undefined)],
])('a catalog that is %s is rebuilt from the holders', async (_, harm) => {
  const owner = await openOwner(FILES)
  await owner.backup()
  await owner.reopen(() => harm(join(owner.state, 'catalog')))
  expect(fingerprint((await owner.restore()).copy)).toEqual(fingerprint(owner.source))
  expect((await owner.backup()).addedBytes).toBeLessThan(2000)
})

test('with every index lost, the packs alone restore, and the next backup indexes them again', async () => {
  const owner = await openOwner(FILES)
  await owner.backup()
  for (const path of owner.holders[0].files('index')) rmSync(path)
  await owner.reopen(() => rmSync(owner.state, { recursive: true }))
  expect(fingerprint((await owner.restore()).copy)).toEqual(fingerprint(owner.source))
  expect((await owner.backup()).addedBytes).toBeLessThan(2000)
  const indexed = new Set([...owner.repository.indexes.values()].flat())
  expect(indexed.size).toBe(owner.holders[0].files('pack').length)
})

test('a newer snapshot is refused clearly, and one that only claims to be newer is passed over', async () => {
  const { repository, replicas } = await openOwner()
  const header = Buffer.from('KITHS\x02')
  const plant = (bytes: Buffer) => replicas.save(blobOf(bytes, 'snapshot'), bytes, work.signal)
  await plant(Buffer.concat([header, noise(100)]))
  await repository.sync(work.signal)
  expect(repository.snapshots()).toEqual([])
  await plant(Buffer.concat([header, ...seal(KEYS, header, Buffer.from('{}'))]))
  await expect(repository.sync(work.signal)).rejects.toThrow('Upgrade kith')
})

test('a walk finds what each snapshot needs, and reads a folder that they share once', async () => {
  const owner = await openOwner(FILES)
  const { repository } = owner
  const first = (await owner.backup()).snapshot
  const firstPacks = [...repository.packs.keys()].sort()
  await owner.backup()
  writeFiles(owner.source, { four: '4' })
  const last = (await owner.backup()).snapshot
  const reads = vi.spyOn(ChunkReader.prototype, 'chunk')
  const { needs, chunks } = await walkSnapshots(repository, repository.snapshots(), work.signal)
  const ids = reads.mock.calls.flat()
  reads.mockRestore()
  expect(ids).toEqual([...new Set(ids)])
  expect(needs.groupsOf([first]).flat().sort()).toEqual(firstPacks)
  expect(needs.groupsOf([last]).flat()).toContain(repository.locate(idOf('4'))[0].pack)
  for (const pack of repository.packs.keys())
    expect([...chunks.get(pack)]).toHaveLength(
      repository.table(pack).blocks.flatMap((block) => block.chunks).length,
    )
})

test('a chunk that was copied into a second pack is read from whichever is left', async () => {
  const owner = await openOwner(FILES)
  await owner.backup()
  const [{ pack }] = owner.repository.locate(idOf('3'))
  const writer = new PackWriter(owner.repository, work.signal)
  await writer.copy(pack, (id) => id !== idOf(FILES['a/two']))
  await writer.finish()
  expect(writer.savedBytes).toBeLessThan(51_000)
  rmSync(owner.holders[0].files('pack').find((path) => path.endsWith(pack)) as string)
  expect(await owner.restore()).toMatchObject({ files: 2, problems: [{ path: join(owner.source, 'a/two') }] })
})

test('a catalog that cannot be written opens all the same, says why, and works once it can be', async () => {
  const obstacle = join(scratchFolder(), 'state')
  writeFileSync(obstacle, '')
  const catalog = await Catalog.open(join(obstacle, 'catalog'))
  expect(catalog.damaged).toBe(true)
  await expect(catalog.clear()).rejects.toMatchObject({ code: 'catalog-unwritable' })
  rmSync(obstacle)
  await catalog.clear()
  await catalog.write([['key', Buffer.from('value')]])
  expect(catalog.get('key')?.toString()).toBe('value')
  await catalog.close()
})

test('the table of prefixes finds every page as it grows, and sheds the dead ones', () => {
  const table = new PrefixTable((page) => page !== 1)
  const bytes = noise(4 * 5000)
  const prefixes = Array.from({ length: 5000 }, (_, i) => bytes.readUInt32BE(4 * i))
  for (const page of [1, 2, 3]) for (const prefix of prefixes) table.add(prefix, page)
  expect(new Set(prefixes.map((prefix) => table.pagesOf(prefix).sort().join()))).toEqual(new Set(['2,3']))
  expect(table.pagesOf(7)).toEqual([])
})
