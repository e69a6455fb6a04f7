import { renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { setConfig } from '../../src/config/file.js'
import { backedUp, blobsOn } from '../support/backed-up.js'
import { Daemons, eventually } from '../support/daemons.js'

const idsOf = async (owner, deleted = false) =>
  (await owner.call('snapshots', { deleted })).map(({ id }) => id)

test('a schedule thins out all but what is pinned or undeleted, and the last snapshots of a missing and a dropped path', async () => {
  const lab = new Daemons()
  const [owner] = await lab.circle(['desk', 'nas'], { replicas: 1, keep: { last: 1 } })
  const [docs, usb, old] = ['docs', 'usb', 'old'].map((name) => lab.files(name, { file: 1000 }))
  const backUp = async (...paths: string[]) => {
    await owner.set({ paths })
    return (await owner.call('backup')).snapshot
  }
  const [pinned, unpinned, undeleted] = [await backUp(docs), await backUp(docs), await backUp(docs)]
  const [dropped, unplugged] = [await backUp(docs, old), await backUp(docs, usb)]
  expect((await owner.kith('pin', pinned.slice(0, 8), unpinned, '--json')).json().snapshots).toMatchObject([
    { id: pinned, pinned: true },
    { id: unpinned, pinned: true },
  ])
  expect((await owner.kith('unpin', unpinned, '--json')).json().snapshots).toMatchObject([{ pinned: false }])
  await owner.call('forget', { snapshots: [undeleted] })
  await owner.call('undelete', { snapshots: [undeleted] })

  renameSync(usb, join(lab.folder, 'elsewhere'))
  const without = await owner.kith('backup', '--json')
  expect([without.code, without.json().files]).toEqual([3, 1])
  await owner.set({ schedule: '1s' })
  await eventually(async () => expect(await idsOf(owner, true)).toContain(without.json().snapshot))
  await owner.set({ schedule: 'off' })
  await owner.stop()
  await owner.start()
  expect((await idsOf(owner)).slice(0, 4)).toEqual([pinned, undeleted, dropped, unplugged])
  expect((await owner.call('status')).notices).toContainEqual(
    expect.objectContaining({
      code: 'source-missing',
      message: expect.stringContaining(unplugged.slice(0, 8)),
    }),
  )
  const restored = await owner.kith('restore', 'latest', '--target', join(lab.folder, 'back'))
  expect(restored.stderr).toContain(`Snapshot ${unplugged.slice(0, 8)} has it`)
})

test('a recovered machine names whom it has not heard from, pins what turns up late, and is not safe while it backs up nothing', async () => {
  const { lab, owner, source, holders } = await backedUp(['desk', 'a', 'b'])
  const [fresh, stale] = holders
  await stale.stop()
  lab.files('source', { thesis: 'final' })
  const { snapshot } = await owner.call('backup')
  await Promise.all([owner.destroy(), fresh.stop()])
  rmSync(source, { recursive: true })
  await stale.start()
  const heir = await lab.recover(owner, stale)
  await heir.set({ schedule: 'hourly' })
  const restored = await heir.kith('restore', 'latest', '--target', join(lab.folder, 'back'))
  expect(restored).toMatchObject({
    code: 0,
    stderr: expect.stringContaining(`newer snapshot on ${fresh.name}`),
  })
  await setConfig(fresh.home, { peers: [await stale.address()] })
  await fresh.start()
  await eventually(async () =>
    expect(await heir.call('status')).toMatchObject({
      problems: [{ code: 'no-paths' }],
      notices: [{ code: 'paths-missing' }, { code: 'foreign-snapshots' }],
      backup: { latest: { id: snapshot, pinned: true } },
    }),
  )
})

test('an oversized backup leaves the holder as it was, and a full offer clears itself by retention', async () => {
  const lab = new Daemons()
  const [owner, holder] = await lab.circle(['desk', 'nas'], { replicas: 1, offer: '10MB', deleteAfter: '1s' })
  const source = lab.files('source', { db: 3_000_000 })
  await owner.set({ paths: [source] })
  for (let turn = 0; turn < 3; turn++) {
    lab.files('source', { db: 3_000_000 })
    await owner.call('backup')
  }
  const before = blobsOn(holder)
  lab.files('source', { film: 30_000_000 })
  expect(await owner.kith('backup')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/nothing was sent.*kith config set offer \d+MB/),
  })
  expect(blobsOn(holder)).toEqual(before)

  rmSync(join(source, 'film'))
  lab.files('source', { db: 3_000_000 })
  const { latest } = (await owner.call('status')).backup
  await owner.set({ keep: { last: 1 }, schedule: '2s' })
  await eventually(async () => {
    const { safe, backup } = await owner.call('status')
    expect([safe, backup.latest.id === latest.id]).toEqual([true, false])
  })
})
