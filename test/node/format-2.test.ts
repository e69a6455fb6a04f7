import { cpSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { setConfig } from '../../src/config/file.js'
import { blobsOn, memberOf } from '../support/backed-up.js'
import { Daemons, digests, eventually } from '../support/daemons.js'

const FIXTURE = fileURLToPath(new URL('../fixtures/format-2', import.meta.url))
const { source, peerId, pinned, forgotten, kept } = JSON.parse(
  readFileSync(join(FIXTURE, 'expected.json'), 'utf8'),
)

test('the state folders of format 2 open, and their manifests still guide a repair and a recovery', async () => {
  const lab = new Daemons()
  const [owner, holder, second] = ['owner', 'holder', 'second'].map((name) => lab.blank(name))
  for (const { name, home } of lab.all) cpSync(join(FIXTURE, name), home, { recursive: true })
  const expectHistory = async (machine) => {
    expect(await machine.call('snapshots')).toMatchObject([
      { id: pinned.id, pinned: true },
      { id: kept.id, pinned: false },
    ])
  }

  const [pack] = blobsOn(second).sort((a, b) => statSync(b).size - statSync(a).size)
  const bytes = readFileSync(pack)
  rmSync(pack)
  await holder.start()
  const peers = [await holder.address()]
  await setConfig(second.home, { peers })
  await second.start()
  await eventually(async () => {
    expect(readFileSync(pack)).toEqual(bytes)
    expect(await memberOf(holder, 'owner')).toMatchObject({ copies: 2 })
  })

  await setConfig(owner.home, { peers: [...peers, await second.address()] })
  await owner.start()
  expect(await owner.call('status')).toMatchObject({ peerId, backup: { copies: 2, snapshots: 2 } })
  await expectHistory(owner)
  expect(await owner.call('check', { readData: true })).toMatchObject({ ok: true, mended: 0 })

  await owner.destroy()
  owner.recoveryKey = readFileSync(join(FIXTURE, 'recovery-key.txt'), 'utf8')
  const heir = await lab.recover(owner, holder)
  await expectHistory(heir)
  await heir.call('undelete', { snapshots: [forgotten.id] })
  for (const snapshot of [pinned, forgotten, kept]) {
    const target = join(lab.folder, snapshot.id)
    expect(await heir.call('restore', { snapshot: snapshot.id, target })).toMatchObject({ problems: [] })
    expect(digests(join(target, source))).toEqual(snapshot.digests)
  }
})
