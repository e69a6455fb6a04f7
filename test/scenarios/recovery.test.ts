import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { createConfig, loadConfig } from '../../src/config/file.js'
import { markRecovered, Recovery } from '../../src/node/owner/recovery.js'
import { Daemons, digests, eventually, filesIn, LOOPBACK } from '../support/daemons.js'
import { scratchFolder } from '../support/holders.js'

test('the key and a member that held nothing bring a backup back after the owner and r − 1 holders are gone', async () => {
  const lab = new Daemons()
  const [owner, ...others] = await lab.circle(['desk', 'nas', 'laptop', 'pi'])
  const source = lab.files('documents', { 'a.txt': 'first', 'deep/er/b.bin': 3_000_000, empty: '' })
  const original = digests(source)
  await owner.set({ exclude: ['*.tmp'] })
  expect(await owner.kith('add', source)).toMatchObject({ code: 0 })
  const backup = await owner.kith('backup', '--json')
  expect(backup.code, backup.stderr).toBe(0)
  expect(backup.json().copies).toBe(2)

  const holders = await owner.holders()
  const bystander = others.find(({ name }) => !holders.includes(name))
  expect(filesIn(bystander.store).filter((path) => path.includes('owners'))).toEqual([])
  await owner.stop('SIGKILL')
  await lab.named(holders[0]).destroy()
  rmSync(source, { recursive: true })

  // As Notepad saves it.
  const keyFile = join(lab.folder, 'key.txt')
  writeFileSync(
    keyFile,
    Buffer.from(`\uFEFF${owner.recoveryKey.toUpperCase().replaceAll(' ', '\r\n')}\r\n`, 'utf16le'),
  )
  const heir = lab.blank('desk')
  const setup = ['--no-mdns', '--listen', LOOPBACK, '--peer', await bystander.address()]
  const recovered = await heir.kith('recover', '--json', '--key-file', keyFile, ...setup)
  expect(recovered.json(), recovered.stderr).toMatchObject({ name: 'desk' })
  await heir.start()
  expect(await heir.call('snapshots')).toMatchObject([{ id: backup.json().snapshot }])
  const oneFile = { snapshot: 'latest', target: join(lab.folder, 'peek'), path: join(source, 'a.txt') }
  expect(await heir.call('restore', oneFile)).toMatchObject({ files: 1 })
  expect((await heir.call('status')).problems).toContainEqual(expect.objectContaining({ code: 'held' }))
  expect(await lab.restored(heir, source)).toEqual(original)
  expect((await loadConfig(heir.home)).exclude).toEqual(['*.tmp'])

  // The stolen machine comes back.
  await owner.start()
  const refused = await owner.kith('restore', 'latest', '--target', join(lab.folder, 'loot'))
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('has replaced it') })
  expect(await owner.online()).toEqual([])

  await heir.call('restore', { snapshot: 'latest', target: '/' })
  expect((await loadConfig(heir.home)).paths).toEqual([source])
  await heir.call('remove', { name: holders[0] })
  await eventually(async () =>
    expect(await heir.call('status')).toMatchObject({ safe: true, backup: { copies: 2 } }),
  )
})

test('an owner that forgets and prunes everything and then fills its holders cannot keep the files from its heir', async () => {
  const lab = new Daemons()
  const [owner, holder] = await lab.circle(['desk', 'nas', 'pi'], { offer: '12MB' })
  const source = lab.files('documents', { 'thesis.bin': 2_000_000, 'notes.txt': 'mine' })
  const original = digests(source)
  await owner.set({ paths: [source] })
  const { snapshot } = await owner.call('backup')

  await owner.call('forget', { snapshots: [snapshot] })
  await owner.call('prune')
  expect((await holder.call('status')).store.released).toBeGreaterThan(2_000_000)
  let refusals = 0
  for (let size = 4_000_000; size > 10_000; ) {
    lab.files('documents', { 'thesis.bin': size, 'notes.txt': 'pay' })
    await owner.call('backup').catch(() => {
      refusals++
      size = Math.floor(size / 4)
    })
  }
  expect(refusals).toBeGreaterThan(0)
  expect((await holder.call('status')).store.used).toBeGreaterThan(11_800_000)
  await owner.destroy()

  const heir = await lab.recover(owner, holder)
  expect((await heir.kith('snapshots', '--deleted', '--json')).json()[0]).toMatchObject({ id: snapshot })
  expect(await heir.kith('undelete', snapshot)).toMatchObject({ code: 0 })
  const target = join(lab.folder, 'back')
  expect(await heir.kith('restore', snapshot, '--target', target)).toMatchObject({ code: 0 })
  expect(digests(join(target, source))).toEqual(original)
})

test('a machine that was removed before its recovery gets its backup back with a new invitation', async () => {
  const lab = new Daemons()
  const [owner, holder] = await lab.circle(['laptop', 'nas'], { replicas: 1 })
  const source = lab.files('documents', { a: 100_000 })
  await owner.set({ paths: [source] })
  await owner.call('backup')
  await holder.call('remove', { name: 'laptop' })
  await eventually(() => expect(owner.call('backup')).rejects.toThrow('was removed from the circle'))
  await owner.destroy()

  const heir = await lab.recover(owner, holder)
  expect(await heir.online()).toEqual([])
  await heir.call('join', { code: (await holder.call('invite')).code })
  expect(await lab.restored(heir, source)).toEqual(digests(source))
})

test('the paths and the excluded ones follow a home folder that has moved', async () => {
  const [home, to] = [scratchFolder(), scratchFolder()]
  await createConfig(home, {})
  await markRecovered(home)
  const recovery = new Recovery(home, async () => {}, silentLog)
  await recovery.load()
  await recovery.adoptSettings({
    health: () => ({ latest: { paths: ['/home/kith-ann', '/home/kith-anne'] } }),
    settings: async () => ({ exclude: ['/home/kith-ann/big', '!/home/kith-ann/a.iso', '*.tmp'] }),
  } as never)
  await recovery.moveHome({ from: '/home/kith-ann', to })
  await recovery.adoptPaths()
  expect(await loadConfig(home)).toMatchObject({ paths: [to], exclude: ['~/big', '!~/a.iso', '*.tmp'] })
  expect(recovery.missingPaths).toEqual(['/home/kith-anne'])
})

test('the old settings are awaited until a snapshot has been read, and not only listed', async () => {
  const home = scratchFolder()
  await createConfig(home, {})
  await markRecovered(home)
  const recovery = new Recovery(home, async () => {}, silentLog)
  await recovery.load()
  const vault = (latest?: object) =>
    ({
      health: () => ({ snapshots: 1, latest }),
      settings: async () => latest && { exclude: ['*.tmp'] },
    }) as never
  await recovery.adoptSettings(vault())
  await recovery.adoptSettings(vault({ paths: [join(home, 'gone')] }))
  expect((await loadConfig(home)).exclude).toEqual(['*.tmp'])
  expect(recovery.missingPaths).toEqual([join(home, 'gone')])
})
