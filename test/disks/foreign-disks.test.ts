import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  chmodSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
} from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ACCESS_ACL } from '../../src/backup/files/acl.js'
import { readXattrs, writeXattr } from '../../src/backup/files/xattrs.js'
import { PartQueue } from '../../src/backup/save/part-queue.js'
import { eventually } from '../support/daemons.js'
import { noise, writeFiles } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

const run = (program: string, ...args: string[]) =>
  execFileSync(program, args, { encoding: 'utf8', stdio: 'pipe' })

function exfatAt(folder: string) {
  mkdirSync(folder)
  run('truncate', '-s', '32M', `${folder}.img`)
  run('mkfs.exfat', `${folder}.img`)
  const loop = run('losetup', '-f', '--show', `${folder}.img`).trim()
  const mount = () => execFileSync('mount.exfat-fuse', [loop, folder], { stdio: 'ignore' })
  onTestFinished(() => void run('losetup', '-d', loop))
  mount()
  onTestFinished(() => void run('umount', '-l', folder))
  return { remount: () => void [run('umount', folder), mount()] }
}

/** `kill` leaves it dead, and with SIGSTOP it hangs whoever touches it. */
async function fuseAt(folder: string, behind: string, ...options: string[]) {
  for (const path of [folder, behind]) mkdirSync(path, { recursive: true })
  const server = spawn('bindfs', ['-f', '-o', 'attr_timeout=0', ...options, behind, folder], {
    stdio: 'ignore',
  })
  onTestFinished(() => void [server.kill('SIGKILL'), run('umount', '-l', '-c', folder)])
  await eventually(() => expect(readFileSync('/proc/self/mounts', 'utf8')).toContain(folder))
  return server
}

test('what exFAT cannot hold is named with its cause, and no twin replaces another, however often it is tried', async () => {
  const twins = Array.from({ length: 300 }, (_, i) => [`IMG_${i}`, `img_${i}`]).flat()
  const files = [
    'Dir/a',
    'dir/b',
    'one',
    'private',
    'tagged',
    'what?',
    ...twins.map((name) => `many/${name}`),
  ]
  const owner = await openOwner(Object.fromEntries(files.map((name) => [name, name])))
  const at = (name: string) => join(owner.source, name)
  chmodSync(at('private'), 0o600)
  writeXattr(at('tagged'), 'user.colour', 'red')
  symlinkSync('one', at('link'))
  linkSync(at('one'), at('two'))
  await owner.backup()
  const target = join(owner.folder, 'usb')
  exfatAt(target)

  for (const isFirst of [true, false]) {
    const { problems, copy } = await owner.restore({ target, overwrite: true })
    const reasons = Object.fromEntries(
      problems.map(({ path, reason }) => [path.slice(owner.source.length + 1), reason]),
    )
    expect(reasons).toEqual({
      dir: expect.stringContaining('letter case'),
      link: 'this disk does not keep symbolic links',
      private: expect.stringContaining('this disk does not keep modes, so more users may read it'),
      tagged: expect.stringContaining('user.colour (this disk does not keep such extended attributes)'),
      two: expect.stringContaining('this disk does not keep hard links'),
      'what?': 'this disk does not allow that name',
      ...Object.fromEntries(
        twins
          .filter((name) => name[0] === 'i')
          .map((name) => [`many/${name}`, expect.stringContaining('letter case')]),
      ),
    })
    const names = readdirSync(join(copy, 'many'))
    expect(names, `first: ${isFirst}`).toHaveLength(300)
    for (const name of names) expect(readFileSync(join(copy, 'many', name), 'utf8')).toBe(`many/${name}`)
  }
})

test('files on a disk that makes up new inode numbers are not read again, and one that has changed is', async () => {
  const owner = await openOwner()
  const card = join(owner.folder, 'card')
  const { remount } = exfatAt(card)
  writeFiles(card, { a: noise(1000, 'a'), b: noise(1000, 'b'), c: 'old' })
  for (const name of ['a', 'b', 'c']) utimesSync(join(card, name), 1e9, 1e9)
  const inodes = (...names: string[]) => {
    remount()
    return Object.fromEntries(names.map((name) => [name, statSync(join(card, name)).ino]))
  }
  const before = inodes('a', 'b')
  await owner.backup({ paths: [card] })
  writeFiles(card, { c: 'new' })
  expect(inodes('b', 'a')).not.toEqual(before)
  const reads = vi.spyOn(PartQueue.prototype, 'read')
  onTestFinished(() => reads.mockRestore())
  await owner.backup({ paths: [card] })
  expect(reads.mock.calls.map(([{ path }]) => path)).toEqual([join(card, 'c')])
})

test('an excluded mount that hangs or is dead is not touched, and one that is not excluded is named', async () => {
  const owner = await openOwner({ note: 'x' })
  const remote = join(owner.source, 'remote')
  const server = await fuseAt(remote, join(owner.folder, 'far'))
  server.kill('SIGSTOP')
  for (const line of ['remote', 'remote/', remote])
    expect(await owner.backup({ exclude: [line] })).toMatchObject({ files: 1, problems: [], unmatched: [] })
  server.kill('SIGKILL')
  await once(server, 'exit')
  expect((await owner.backup({ exclude: ['rem*/'] })).problems).toEqual([])
  expect((await owner.backup()).problems).toEqual([
    { path: remote, reason: expect.stringContaining('no longer connected') },
  ])
})

test('where an access control list cannot be kept, its mask does not become the rights of the group', async () => {
  const owner = await openOwner({ file: 'x' })
  const file = join(owner.source, 'file')
  chmodSync(file, 0o600)
  run('setfacl', '-m', 'u:4343:rw', file)
  expect(readXattrs(file)[0][0]).toBe(ACCESS_ACL)
  await owner.backup()
  const target = join(owner.folder, 'plain')
  mkdirSync(target)
  run('mount', '-t', 'ramfs', 'none', target)
  onTestFinished(() => void run('umount', '-l', target))
  const { copy, problems } = await owner.restore({ target })
  expect(problems).toEqual([
    { path: file, reason: expect.stringContaining('this disk does not keep access control lists') },
  ])
  expect(statSync(join(copy, 'file')).mode & 0o777).toBe(0o600)
})
