import { chmodSync, chownSync, mkdirSync, rmSync, statSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { findAccount } from '../../src/backup/files/accounts.js'
import { ACCESS_ACL, DEFAULT_ACL, decodeAcl, encodeAcl, modeWithoutAcl } from '../../src/backup/files/acl.js'
import { readXattrs, writeXattr } from '../../src/backup/files/xattrs.js'
import { NOBODY, withoutGroup } from '../../src/backup/restore/ownership.js'
import { fingerprint, IS_ROOT, noise } from '../support/file-tree.js'
import { work } from '../support/holders.js'
import { openOwner } from '../support/repository.js'

/** A list with these rights for the owner, one more user, the group, the mask and all others. */
const aclOf = (user: number, rights: string) =>
  encodeAcl(
    [1, 2, 4, 16, 32].map((tag, at) => ({ tag, rights: Number(rights[at]), id: tag === 2 ? user : NOBODY })),
  )
const modeOf = (...path: string[]) => (statSync(join(...path)).mode & 0o7777).toString(8)

test('nothing inherits an access control list from the folder that it is restored into', async () => {
  const owner = await openOwner({ 'dir/inner': 'x', empty: '', large: noise(2e6), listed: 'x', small: 'x' })
  writeXattr(join(owner.source, 'listed'), ACCESS_ACL, aclOf(4242, '64040'))
  await owner.backup()
  const saved = fingerprint(owner.source)
  writeXattr(owner.source, DEFAULT_ACL, aclOf(4343, '77575'))
  for (const name of ['dir', 'empty', 'large', 'listed', 'small'])
    rmSync(join(owner.source, name), { recursive: true })
  expect((await owner.restore({ target: '/' })).problems).toEqual([])
  expect({ ...fingerprint(owner.source), '': 0 }).toEqual({ ...saved, '': 0 })

  writeXattr(join(owner.source, 'small'), ACCESS_ACL, aclOf(4343, '64444'))
  expect((await owner.restore({ target: '/', overwrite: true })).problems).toEqual([])
  expect(fingerprint(owner.source)).toEqual(saved)
})

test('a folder that only leads to a backed-up path does not open to its group for having had a list', async () => {
  const owner = await openOwner({ 'inner/file': 'x' })
  writeXattr(owner.source, ACCESS_ACL, aclOf(4242, '75050'))
  await owner.backup({ paths: [join(owner.source, 'inner')] })
  expect([modeOf(owner.source), modeOf((await owner.restore()).copy)]).toEqual(['750', '700'])
})

test('a file that leaves a private folder for an open one is made private itself', async () => {
  const owner = await openOwner({ 'private/file': 'x', 'public/free': 'x' })
  for (const name of ['private/file', 'public/free']) chmodSync(join(owner.source, name), 0o644)
  for (const folder of [owner.folder, owner.source, join(owner.source, 'public')]) chmodSync(folder, 0o755)
  chmodSync(join(owner.source, 'private'), 0o700)
  await owner.backup()
  const request = { paths: [join(owner.source, '*/*')], here: true }
  const [open, shut] = ['open', 'shut'].map((name) => join(owner.folder, name))
  mkdirSync(shut, 0o700)
  mkdirSync(open)
  chmodSync(open, 0o755)
  const { warnings } = await owner.restore({ ...request, target: open })
  expect(warnings).toEqual([expect.stringMatching(/^1 path, such as .*private\/file, got a stricter mode/)])
  expect([modeOf(open, 'file'), modeOf(open, 'free')]).toEqual(['600', '644'])
  expect((await owner.restore({ ...request, target: shut })).warnings).toEqual([])
  expect(modeOf(shut, 'file')).toBe('644')
})

test('whoever loses a group or a list gains nothing by it', () => {
  const narrowed = (mode: number, xattrs?) => withoutGroup({ mode, xattrs } as never)
  expect([0o640, 0o664, 0o604, 0o2775].map((mode) => narrowed(mode).mode)).toEqual([
    0o600, 0o644, 0o600, 0o2755,
  ])
  expect(narrowed(0o660, [[ACCESS_ACL, aclOf(7, '66460')]])).toEqual({
    mode: 0o660,
    xattrs: [[ACCESS_ACL, aclOf(7, '66060')]],
  })
  expect(modeWithoutAcl(0o660, decodeAcl(aclOf(7, '66060')))).toBe(0o600)
  expect(modeWithoutAcl(0o644, decodeAcl(aclOf(7, '60444')))).toBe(0o600)
})

test('a snapshot has the names of its owners', async () => {
  const owner = await openOwner({ file: '' })
  await owner.backup()
  const { uid, username } = userInfo()
  expect(owner.repository.snapshots()[0]).toMatchObject({ users: { 0: 'root', [uid]: username } })
})

test.runIf(IS_ROOT)(
  "root's restore follows names, and gives nothing to a stranger with the old number",
  async () => {
    const [daemon, bin] = ['daemon', 'bin'].map((name) => findAccount('users', name).id)
    const owner = await openOwner({ moved: 'x', orphan: 'x', unused: 'x', 'home/ann/note': 'x' })
    const own = (name: string, id: number, mode: number) => {
      chownSync(join(owner.source, name), id, id)
      chmodSync(join(owner.source, name), mode)
    }
    own('moved', 4242, 0o640)
    writeXattr(join(owner.source, 'moved'), ACCESS_ACL, aclOf(4242, '64440'))
    own('orphan', bin, 0o4750)
    own('unused', 4343, 0o640)
    own('home/ann', 4343, 0o755)
    own('home/ann/note', 4343, 0o644)
    await owner.backup()
    const [{ id, ...record }] = owner.repository.snapshots()
    const names = { 0: 'root', 4242: 'daemon', [bin]: 'kith-gone', 4343: 'kith-ann' }
    await owner.repository.saveSnapshot({ ...record, sequence: 2, users: names, groups: names }, work.signal)

    const { copy, problems, warnings } = await owner.restore()
    const ownerOf = (...path: string[]) =>
      `${statSync(join(...path)).uid}:${statSync(join(...path)).gid} ${modeOf(...path)}`
    expect(['moved', 'orphan', 'unused'].map((name) => ownerOf(copy, name))).toEqual([
      `${daemon}:${daemon} 640`,
      '0:0 700',
      '4343:4343 640',
    ])
    expect(readXattrs(join(copy, 'moved'))).toEqual([[ACCESS_ACL, aclOf(daemon, '64440')]])
    expect(problems).toEqual([
      { path: join(owner.source, 'orphan'), reason: expect.stringContaining('setuid') },
    ])
    expect(warnings[0]).toContain('no user kith-ann or kith-gone')

    const target = join(owner.folder, 'bob')
    mkdirSync(target)
    chownSync(target, 5000, 5000)
    await owner.restore({ path: join(owner.source, 'home/ann/*'), here: true, target })
    expect(ownerOf(target, 'note')).toBe('5000:5000 644')

    await owner.repository.saveSnapshot(
      { ...record, sequence: 3, users: undefined, groups: undefined },
      work.signal,
    )
    const nameless = await owner.restore()
    expect(ownerOf(nameless.copy, 'moved')).toBe('4242:4242 640')
    expect(nameless.warnings).toEqual([expect.stringContaining('no names of owners')])
  },
)

test('a file that leaves a private folder is made private also inside an open folder that is there already', async () => {
  const owner = await openOwner({ 'docs/deep/file': 'x', 'docs/file': 'x' })
  const target = join(owner.folder, 'open')
  mkdirSync(join(target, 'docs/deep'), { recursive: true })
  for (const name of ['..', '.', 'docs', 'docs/deep']) chmodSync(join(target, name), 0o755)
  for (const name of ['docs/deep/file', 'docs/file']) chmodSync(join(owner.source, name), 0o644)
  chmodSync(owner.source, 0o700)
  await owner.backup()
  const { warnings } = await owner.restore({ path: join(owner.source, 'docs'), here: true, target })
  expect(warnings).toContainEqual(expect.stringContaining('stricter mode'))
  expect([modeOf(target, 'docs/file'), modeOf(target, 'docs/deep/file')]).toEqual(['600', '600'])
})

test("the mask of a list does not pass for a group's rights, on a folder or on a file that leaves it", async () => {
  const owner = await openOwner({ 'listed/plain': 'x', 'shared/listed': 'x' })
  const target = join(owner.folder, 'open')
  mkdirSync(target)
  for (const folder of [owner.folder, owner.source, target]) chmodSync(folder, 0o755)
  writeXattr(join(owner.source, 'listed'), ACCESS_ACL, aclOf(4242, '71010'))
  chmodSync(join(owner.source, 'listed/plain'), 0o644)
  chmodSync(join(owner.source, 'shared'), 0o750)
  writeXattr(join(owner.source, 'shared/listed'), ACCESS_ACL, aclOf(4242, '64440'))
  await owner.backup()
  await owner.restore({ path: join(owner.source, '*/*'), here: true, target })
  expect([modeOf(target, 'plain'), modeOf(target, 'listed')]).toEqual(['600', '600'])
})
