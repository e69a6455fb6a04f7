import { cpSync, lstatSync, readFileSync, readlinkSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { setConfig } from '../../src/config/file.js'
import { Daemons, digests } from '../support/daemons.js'

const FIXTURE = fileURLToPath(new URL('../fixtures/format-1', import.meta.url))
const expected = JSON.parse(readFileSync(join(FIXTURE, 'expected.json'), 'utf8'))

function expectFiles(target: string, snapshot) {
  const root = join(target, expected.source)
  expect(digests(root)).toEqual(snapshot.digests)
  expect(readlinkSync(join(root, 'link'))).toBe('notes.txt')
  expect(lstatSync(join(root, 'folder/again')).ino).toBe(lstatSync(join(root, 'folder/random.bin')).ino)
  expect(lstatSync(join(root, 'folder/random.bin'))).toMatchObject({ mode: 0o100640, mtimeMs: 1e12 })
}

test('the state folders and the store of format 1 open, restore, and take a new backup', async () => {
  const lab = new Daemons()
  const [owner, holder] = ['owner', 'holder'].map((name) => lab.blank(name))
  for (const { name, home } of [owner, holder]) cpSync(join(FIXTURE, name), home, { recursive: true })
  const { kept, deleted } = expected

  const offline = join(lab.folder, 'offline')
  const fromStore = ['--from-store', holder.store, '--key-file', join(FIXTURE, 'recovery-key.txt')]
  expect(await lab.blank('nobody').kith('restore', kept.id, '--target', offline, ...fromStore)).toMatchObject(
    { code: 0 },
  )
  expectFiles(offline, kept)

  await holder.start()
  await setConfig(owner.home, { peers: [await holder.address()] })
  await owner.start()
  expect(await owner.call('status')).toMatchObject({
    peerId: expected.peerId,
    backup: { copies: 1, snapshots: 1 },
  })
  await owner.call('undelete', { snapshots: [deleted.id] })
  for (const snapshot of [deleted, kept]) {
    const target = join(lab.folder, snapshot.id)
    expect(await owner.call('restore', { snapshot: snapshot.id, target })).toMatchObject({ problems: [] })
    expectFiles(target, snapshot)
  }

  const { changes } = await owner.call('forgetPaths', { paths: [join(expected.source, 'notes.txt')] })
  for (const [at, snapshot] of [deleted, kept].entries()) {
    const target = join(lab.folder, `cut-${at}`)
    const { replacement } = changes.find((change) => change.snapshot === snapshot.id)
    expect(await owner.call('restore', { snapshot: replacement, target })).toMatchObject({ problems: [] })
    expect(digests(join(target, expected.source))).toEqual({ ...snapshot.digests, 'notes.txt': undefined })
  }
  expect((await owner.call('undelete', { snapshots: [] })).undeleted).toHaveLength(2)

  // The same bytes are cut and named as they were then, so next to nothing is sent.
  await owner.set({ paths: [join(offline, expected.source)] })
  expect((await owner.call('backup')).addedBytes).toBeLessThan(20_000)
  expect(await owner.call('check', { readData: true })).toMatchObject({ ok: true, mended: 0 })

  await owner.destroy()
  owner.recoveryKey = readFileSync(join(FIXTURE, 'recovery-key.txt'), 'utf8')
  expect(await (await lab.recover(owner, holder)).call('snapshots')).toHaveLength(3)
})
