import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { PartQueue } from '../../src/backup/save/part-queue.js'
import { namesBelow, writeFiles } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

const OTHER_DISK = '/dev/shm'
const hasOtherDisk = existsSync(OTHER_DISK) && statSync(OTHER_DISK).dev !== statSync(tmpdir()).dev

test('a source that goes away during a backup is named, though its files only seem deleted', async () => {
  const owner = await openOwner({ 'disk/photo': 'x', 'home/note': 'y' })
  const paths = ['disk', 'home'].map((name) => join(owner.source, name))
  const read = PartQueue.prototype.read
  const spy = vi.spyOn(PartQueue.prototype, 'read').mockImplementation(function (this: PartQueue, request) {
    if (request.path.endsWith('photo')) renameSync(paths[0], join(owner.folder, 'elsewhere'))
    return read.call(this, request)
  })
  onTestFinished(() => spy.mockRestore())
  expect(await owner.backup({ paths })).toMatchObject({
    files: 1,
    problems: [{ path: paths[0], reason: expect.stringContaining('unmounted or moved') }],
  })
})

test.runIf(hasOtherDisk)(
  'a disk below a source is missed by every backup, until that is allowed',
  async () => {
    const owner = await openOwner({ note: 'x' })
    const disk = mkdtempSync(join(OTHER_DISK, 'kith-test-'))
    onTestFinished(() => rmSync(disk, { recursive: true }))
    writeFiles(disk, { 'photos/one': 'x' })
    // A link on the way to a path is followed, so it can stand for a mount without any privilege.
    const mountPoint = join(owner.source, 'disk')
    symlinkSync(disk, mountPoint)
    expect((await owner.backup({ paths: [owner.source, join(mountPoint, 'photos')] })).problems).toEqual([])
    rmSync(mountPoint)
    mkdirSync(mountPoint)
    const missed = [{ path: mountPoint, reason: expect.stringContaining('Mount it') }]
    expect((await owner.backup()).problems).toEqual(missed)
    expect((await owner.backup()).problems).toEqual(missed)
    await owner.backup({ allowEmpty: true })
    expect((await owner.backup()).problems).toEqual([])
  },
)

test("a store that shares its folder with the user's files does not hide them in silence", async () => {
  const owner = await openOwner({
    'data/kith-store.json': '',
    'data/owners/': '',
    'data/.DS_Store': '',
    note: '',
  })
  const store = join(owner.source, 'data')
  expect((await owner.backup({ ownFolders: [store] })).problems).toEqual([])
  writeFiles(store, { 'photos/one': 'x' })
  expect(await owner.backup({ ownFolders: [store] })).toMatchObject({
    files: 1,
    problems: [{ path: store, reason: expect.stringContaining('photos') }],
  })
  expect((await owner.backup({ ownFolders: [store], exclude: ['/data'] })).problems).toEqual([])
})

test('a link on the way to a nested path does not bring in all that it leads to', async () => {
  const owner = await openOwner({ 'home/note': '', 'vast/wanted/file': '', 'vast/rest': '' })
  const home = join(owner.source, 'home')
  symlinkSync('../vast', join(home, 'link'))
  await owner.backup({ paths: [home, join(home, 'link/wanted')] })
  expect(namesBelow(join((await owner.restore()).copy, 'home/link'))).toEqual(['wanted', 'wanted/file'])
})

test('a path that went missing is still absent when a program makes it again for a file or two', async () => {
  const owner = await openOwner({ 'photos/a': 'x', 'photos/b': 'y', 'photos/c': 'z', 'home/note': '' })
  const paths = ['photos', 'home'].map((name) => join(owner.source, name))
  await owner.backup({ paths })
  rmSync(paths[0], { recursive: true })
  await owner.backup({ paths })
  writeFiles(owner.source, { 'photos/.lock': '' })
  expect((await owner.backup({ paths })).problems).toMatchObject([
    { path: paths[0], reason: expect.stringContaining('had 3 files') },
  ])
  writeFiles(owner.source, { 'photos/a': 'x', 'photos/b': 'y' })
  expect((await owner.backup({ paths })).problems).toEqual([])
})
