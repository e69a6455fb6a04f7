import {
  appendFileSync,
  linkSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { list } from '../../src/backup/browse/list.js'
import { estimate } from '../../src/backup/save/estimate.js'
import { PartQueue } from '../../src/backup/save/part-queue.js'
import type { PartRequest } from '../../src/backup/save/read-part.js'
import { fingerprint, namesBelow, noise, writeFiles } from '../support/file-tree.js'
import { DAY_MS, flipByte, work } from '../support/holders.js'
import { collect, openOwner, settle } from '../support/repository.js'

type Owner = Awaited<ReturnType<typeof openOwner>>

/** Hears of each read of a file just before it happens. */
function watchReads(before: (request: PartRequest) => void = () => {}) {
  const read = PartQueue.prototype.read
  const spy = vi.spyOn(PartQueue.prototype, 'read').mockImplementation(function (this: PartQueue, request) {
    before(request)
    return read.call(this, request)
  })
  onTestFinished(() => spy.mockRestore())
  return spy
}

async function savedNames({ repository, source }: Owner) {
  const entries = await collect(list(repository, { snapshot: 'latest', path: source }, work))
  return entries.slice(1).map(({ path }) => path.slice(source.length + 1))
}

test('an unchanged backup reads nothing and sends only its snapshot; an inserted byte sends a few chunks', async () => {
  const large = noise(20e6)
  const owner = await openOwner({ 'a/small': 'one', 'a/twin': large.subarray(0, 5e6), large }, { holders: 2 })
  const first = await owner.backup()
  expect(first).toMatchObject({ files: 3, bytes: 25e6 + 3, problems: [] })
  expect(first.addedBytes).toBeLessThan(22e6)

  const reads = watchReads()
  const before = owner.holders[0].receivedBytes
  expect(await owner.backup()).toMatchObject({ files: 3, addedBytes: 0 })
  expect(owner.holders[0].receivedBytes - before).toBeLessThan(1000)
  expect(reads).not.toHaveBeenCalled()

  writeFiles(owner.source, {
    large: Buffer.concat([large.subarray(0, 7e6), Buffer.of(1), large.subarray(7e6)]),
  })
  expect((await owner.backup()).addedBytes).toBeLessThan(2e6)
  expect(fingerprint((await owner.restore()).copy)).toEqual(fingerprint(owner.source))
})

test('no change escapes: not one that keeps size and time, nor two files that swap names', async () => {
  const owner = await openOwner({ edited: 'aaaa', 'left/file': 'left', 'right/file': 'rite' })
  const at = (name: string) => join(owner.source, name)
  for (const name of ['edited', 'left/file', 'right/file']) utimesSync(at(name), 1000, 1000)
  await settle()
  await owner.backup()
  writeFileSync(at('edited'), 'bbbb')
  utimesSync(at('edited'), 1000, 1000)
  renameSync(at('left'), at('aside'))
  renameSync(at('right'), at('left'))
  renameSync(at('aside'), at('right'))
  await settle()
  await owner.backup()
  expect(fingerprint((await owner.restore()).copy)).toEqual(fingerprint(owner.source))
})

test('a file that changes while it is read is read again, or else saved with a warning', async () => {
  const owner = await openOwner({ deleted: 'x', log: 'start', once: '', piped: 'x' })
  watchReads(({ path, size }) => {
    if (path.endsWith('log') || (path.endsWith('once') && size === 0)) appendFileSync(path, '+more')
    if (path.endsWith('deleted') || path.endsWith('piped')) rmSync(path)
    if (path.endsWith('piped')) symlinkSync('log', path)
  })
  const { problems } = await owner.backup()
  expect(problems.map(({ path }) => path).sort()).toEqual([`${owner.source}/log`, `${owner.source}/piped`])
  expect(problems).toContainEqual({
    path: `${owner.source}/log`,
    reason: expect.stringContaining('kept changing'),
  })
  const { copy } = await owner.restore()
  expect(namesBelow(copy)).toEqual(['log', 'once'])
  expect(readFileSync(join(copy, 'once'), 'utf8')).toBe('+more')
  expect(readFileSync(join(copy, 'log'), 'utf8')).toMatch(/^start\+more/)
})

test.runIf(process.platform === 'linux')(
  'a file whose size lies is read to its end, but /proc itself is not listed',
  async () => {
    const owner = await openOwner()
    const { problems, files } = await owner.backup({ paths: ['/proc', '/proc/version'] })
    expect({ problems, files }).toEqual({ problems: [], files: 1 })
    expect(readFileSync(`${(await owner.restore()).target}/proc/version`)).toEqual(
      readFileSync('/proc/version'),
    )
  },
)

test('an emptied or missing source is named every time, and refused when it is the only one, until that is allowed', async () => {
  const owner = await openOwner({ 'disk/photo': 'x', 'home/note': 'y' })
  const paths = ['disk', 'home'].map((name) => join(owner.source, name))
  const only = { paths: paths.slice(0, 1) }
  await owner.backup({ paths })
  rmSync(paths[0], { recursive: true })
  expect(await owner.backup({ paths })).toMatchObject({ files: 1, problems: [{ path: paths[0] }] })
  await expect(owner.backup(only)).rejects.toMatchObject({ code: 'empty-source' })
  mkdirSync(join(paths[0], 'lost+found'), { recursive: true })
  expect((await owner.backup({ paths })).problems).toEqual([
    { path: paths[0], reason: expect.stringContaining('it had 1 file, and now has 0') },
  ])
  await expect(owner.backup(only)).rejects.toThrow(`${paths[0]} had 1 file`)
  expect(owner.repository.snapshots().map(({ sources }) => sources[0].absent)).toEqual([
    undefined,
    true,
    true,
  ])
  await owner.backup({ paths, allowEmpty: true })
  expect((await owner.backup({ paths })).problems).toEqual([])

  const typo = join(owner.source, 'hoem')
  expect((await owner.backup({ paths: [...paths, typo] })).problems).toEqual([
    { path: typo, reason: 'no such file or directory' },
  ])
  await expect(owner.backup({ paths: [typo] })).rejects.toMatchObject({ code: 'no-source' })
})

test('exclude follows gitignore, cache folders are skipped, and a named path always counts', async () => {
  const names = [
    'a.log',
    'A.LOG',
    'keep.log',
    'top',
    'sub/top',
    'sub/b.log',
    'build/x',
    'sub/build',
    'full/x',
    'd/e/f/tmp',
    '...',
  ]
  const owner = await openOwner({
    ...Object.fromEntries(names.map((name) => [name, ''])),
    'build/wanted/x': '',
    'caf\xc3\xa9': '',
    'cache/CACHEDIR.TAG': 'Signature: 8a477f597d28d172789f06886806bc55\n',
    'cache/junk': '',
    'fake/CACHEDIR.TAG': 'no signature',
    'fake/kept': '',
  })
  const exclude = [
    '# comment',
    '*.log',
    '!keep.log',
    '/top',
    'build/',
    'd/**/tmp',
    'café',
    `${owner.source}/full`,
  ]
  await owner.backup({ exclude, paths: [owner.source, join(owner.source, 'build/wanted')] })
  expect((await savedNames(owner)).join(' ')).toBe(
    '... A.LOG build build/wanted build/wanted/x cache cache/CACHEDIR.TAG d d/e d/e/f fake fake/CACHEDIR.TAG fake/kept keep.log sub sub/build sub/top',
  )
})

test("a source that is a link is followed, but no path leads into kith's own folders", async () => {
  const owner = await openOwner({ 'real/file': 'x', 'real/own/keys': 'secret' })
  const at = (name: string) => join(owner.source, name)
  symlinkSync('real', at('link'))
  symlinkSync('real/own', at('door'))
  const { problems } = await owner.backup({ paths: [at('link'), at('door/keys')], ownFolders: [at('door')] })
  expect(problems).toEqual([{ path: at('door/keys'), reason: expect.stringContaining('its own') }])
  expect(await savedNames(owner)).toEqual(['door', 'link', 'link/file'])
})

test('the next backup heals lost and damaged packs from the source, though no file has changed', async () => {
  const owner = await openOwner({ 'a/file': noise(1e5), 'b/file': 'two' })
  const first = await owner.backup()
  const packs = owner.holders[0].files('pack').sort((a, b) => statSync(b).size - statSync(a).size)
  rmSync(packs[0])
  expect((await owner.restore()).problemCount).toBe(2)
  flipByte(packs[1], 40)
  expect(await owner.backup()).toMatchObject({ problems: [] })
  const restored = await owner.restore({ snapshot: first.snapshot })
  expect(fingerprint(restored.copy)).toEqual(fingerprint(owner.source))
})

test('the latest snapshot is the last one made, whatever the clock says', async () => {
  const owner = await openOwner({ file: 'x' })
  await owner.backup()
  owner.clock.wallMs -= 365 * DAY_MS
  const { snapshot } = await owner.backup({ settings: { replicas: 3 } })
  expect(owner.repository.snapshots().at(-1)).toMatchObject({ id: snapshot, settings: { replicas: 3 } })
})

test('a cancelled backup, or one that finds no room, leaves no snapshot', async () => {
  const owner = await openOwner({ large: noise(12e6) })
  const stop = new AbortController()
  const cancelled = owner.backup(
    {},
    { signal: stop.signal, onProgress: () => stop.abort(new Error('cancelled')) },
  )
  await expect(cancelled).rejects.toThrow('cancelled')
  owner.holders[0].offerBytes = 1e6
  await expect(owner.backup()).rejects.toMatchObject({ code: 'no-space' })
  expect(owner.holders[0].files('snapshot')).toEqual([])
})

test('a huge folder is sorted on disk and stored in parts, so one new name costs little', async () => {
  const owner = await openOwner({ seed: '' })
  const names = Array.from({ length: 34_000 }, (_, i) => `${((i * 7919) % 34_000).toString(36)}-\xe9`)
  // Names of one link are far cheaper to make than files.
  symlinkSync('anywhere', join(owner.folder, 'link'))
  for (const name of names)
    linkSync(join(owner.folder, 'link'), Buffer.from(join(owner.source, name), 'latin1'))
  await settle()
  const first = await owner.backup()
  expect(await savedNames(owner)).toEqual(
    [...names, 'seed'].sort().map((name) => name.replace('\xe9', '\\xe9')),
  )
  writeFiles(owner.source, { h: 'new' })
  expect((await owner.backup()).addedBytes).toBeLessThan(first.addedBytes / 5)
})

test('the estimate is near what a backup takes', async () => {
  const owner = await openOwner({
    packed: noise(3e6),
    text: Buffer.from(noise(3e6, 'text').toString('hex')),
    zeros: Buffer.alloc(4e6),
  })
  const guess = await estimate({ paths: [owner.source], exclude: [], ownFolders: [] }, owner.folder, work)
  expect(guess.likelyBytes / (await owner.backup()).addedBytes).toBeCloseTo(1, 0.7)
})
