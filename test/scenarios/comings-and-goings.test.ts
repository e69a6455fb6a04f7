import { cpSync, renameSync, rmSync, symlinkSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { inHome } from '../../src/config/home.js'
import { loadIdentity } from '../../src/node/circle/identity.js'
import { backedUp, blobsOn, idsOn } from '../support/backed-up.js'
import { caller } from '../support/caller.js'
import { type Daemon, Daemons, digests, eventually } from '../support/daemons.js'
import { blobOf, work } from '../support/holders.js'

async function withOneCopy(names: string[]) {
  const lab = new Daemons()
  const [owner, ...others] = await lab.circle(names, { replicas: 1 })
  const source = lab.files('source', { old: 300_000 })
  const original = digests(source)
  await owner.set({ paths: [source] })
  await owner.call('backup')
  rmSync(source, { recursive: true })
  const holder = lab.named((await owner.holders())[0])
  return { lab, owner, source, original, holder, spares: others.filter((other) => other !== holder) }
}

test('remove first moves the only copy: by its owner, by a third machine, and while the owner sleeps', async () => {
  const { lab, owner, source, original, holder } = await withOneCopy(['desk', 'a', 'b', 'c', 'd'])
  const living = lab.all.filter((each) => each !== owner)
  const ids = idsOn(holder)
  for (const remover of ['owner', 'third', 'third, with the owner off']) {
    const [leaving] = living.splice(
      living.findIndex((each) => idsOn(each).length > 0),
      1,
    )
    if (remover.endsWith('off')) await owner.stop()
    const removal = await (remover === 'owner' ? owner : living[0]).kith('remove', leaving.name, '--json')
    expect(removal.json(), remover).toEqual({ removed: leaving.name, short: [] })
    expect(
      living.map(idsOn).filter(({ length }) => length > 0),
      remover,
    ).toEqual([ids])
    await leaving.destroy()
  }
  await owner.start()
  expect(await lab.restored(owner, source)).toEqual(original)
})

test('with nowhere to move the only copy, remove and leave refuse, and --now says whom it leaves short', async () => {
  const { owner, holder } = await withOneCopy(['desk', 'nas'])
  const before = blobsOn(holder)
  expect((await owner.kith('remove', 'nas', '--json')).json().error).toMatchObject({ code: 'last-copy' })
  expect(await holder.kith('leave')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('only copy of snapshots of desk'),
  })
  expect(await owner.call('status')).toMatchObject({ safe: true })
  expect(await owner.kith('remove', 'nas', '--now')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('leaves desk short, with 0 of 1 copy'),
  })
  expect(blobsOn(holder)).toEqual(before)
  // A machine that others have removed can hand nothing over, and frees its store only when told to.
  await expect(holder.call('leave')).rejects.toMatchObject({ code: 'last-copy' })
  expect(blobsOn(holder)).toEqual(before)
  expect((await holder.call('leave', { now: true })).freedBytes).toBeGreaterThan(300_000)
  expect(blobsOn(holder)).toEqual([])
})

test('leave hands over the copies of an owner that is online and of one that is not, and frees the store', async () => {
  const { lab, owner, source, original, holders, spares } = await backedUp(['desk', 'a', 'b', 'c', 'd'])
  const ids = idsOn(holders[0])
  let living = [...holders, ...spares]
  for (const leaver of holders) {
    living = living.filter((each) => each !== leaver)
    const left = await leaver.kith('leave', '--json')
    expect(left.json(), left.stderr).toMatchObject({ short: [] })
    expect([blobsOn(leaver), living.map(idsOn).filter(({ length }) => length > 0)]).toEqual([[], [ids, ids]])
    expect(await leaver.call('status')).toMatchObject({ problems: [{ code: 'left' }], store: { offered: 0 } })
    await eventually(async () => {
      expect((await spares[0].call('status')).members.map(({ name }) => name)).not.toContain(leaver.name)
    })
    await owner.stop()
  }
  await owner.start()
  expect(await lab.restored(owner, source)).toEqual(original)
  expect(await owner.call('remove', { name: living[0].name })).toMatchObject({
    short: [{ name: 'desk', copies: 1, replicas: 2, hasRoom: false }],
  })
})

async function expectStays(holder: Daemon) {
  const before = blobsOn(holder)
  await expect(holder.call('leave')).rejects.toMatchObject({ code: 'last-copy' })
  expect(blobsOn(holder)).toEqual(before)
}

test.each(['online', 'off'])(
  'leave does not count on a holder that is away, with the owner %s',
  async (state) => {
    const { owner, holders } = await backedUp(['desk', 'a', 'b', 'tv'], {}, { big: 100_000 }, ['tv'])
    if (state === 'off') await owner.stop()
    await holders[1].destroy()
    await eventually(async () => expect(await holders[0].online()).not.toContain(holders[1].name))
    await expectStays(holders[0])
  },
)

test('leave keeps the only copy of a member that was removed', async () => {
  const { owner, holder } = await withOneCopy(['desk', 'a', 'b'])
  await owner.destroy()
  await holder.call('remove', { name: 'desk', now: true })
  await expectStays(holder)
  expect(await holder.call('leave', { now: true })).toMatchObject({ short: [{ name: 'desk', copies: 0 }] })
})

test('leave stays in the circle while its store is unplugged', async () => {
  const { owner, holder } = await withOneCopy(['desk', 'nas'])
  await holder.stop()
  renameSync(holder.store, `${holder.store}-unplugged`)
  symlinkSync(`${holder.store}-not-mounted`, holder.store)
  await holder.start()
  await eventually(async () => expect(await owner.online()).toEqual(['nas']))
  await expect(holder.call('leave')).rejects.toThrow('cannot see its store')
  expect(await owner.online()).toEqual(['nas'])
})

test('remove keeps the only holder of a damaged backup', async () => {
  const { owner, holder } = await withOneCopy(['desk', 'nas'])
  rmSync(blobsOn(holder).find((path) => path.includes('/pack/')) as string)
  expect(await owner.call('check')).toMatchObject({ ok: false })
  await expect(owner.call('remove', { name: 'nas' })).rejects.toMatchObject({ code: 'last-copy' })
})

test('remove does not go by the sizes of the stores when an owner fails to hand over', async () => {
  const { owner, holders } = await backedUp(['desk', 'a', 'b'], {}, { big: 100_000 })
  const [remover, leaver] = holders
  await owner.stop()
  const { link, links } = await caller(await loadIdentity(owner.home), owner.home, remover)
  const line = await link()
  links.on(
    'message',
    (_, { type, member }) => type === 'hand-over' && line.send({ type: 'handed-over', member }),
  )
  line.send({ type: 'store', offered: 7, used: 0, holds: [], released: 0 })
  await eventually(async () =>
    expect((await remover.call('status')).neighbours).toContainEqual(expect.objectContaining({ offered: 7 })),
  )
  await expect(remover.call('remove', { name: leaver.name })).rejects.toMatchObject({ code: 'last-copy' })
})

test.each([
  ['elsewhere pins the last snapshot', 'usb', true],
  ['in place pins nothing', '/', false],
])('after a recovery, a restore %s', async (_, place, pinned) => {
  const { lab, owner, holder } = await withOneCopy(['desk', 'nas'])
  await owner.destroy()
  lab.files('source', { '.profile': 10 })
  const heir = await lab.recover(owner, holder)
  const { warnings } = await heir.call('restore', { snapshot: 'latest', target: resolve(lab.folder, place) })
  expect(warnings).toEqual(pinned ? [expect.stringContaining('kith unpin')] : [])
  expect(await heir.call('snapshots')).toMatchObject([{ pinned }])
})

test('leave keeps a snapshot that is later than the manifest of its dead owner', async () => {
  const { lab, owner, holders } = await backedUp(['desk', 'a', 'b'], {}, { big: 100_000 })
  const [leaver, other] = holders
  const [manifests, earlier] = [inHome(leaver.home, 'othersManifests'), join(lab.folder, 'earlier')]
  await other.stop()
  cpSync(manifests, earlier, { recursive: true })
  lab.files('source', { later: 100_000 })
  await owner.call('backup')
  await owner.destroy()
  await leaver.stop()
  rmSync(manifests, { recursive: true })
  cpSync(earlier, manifests, { recursive: true })
  await leaver.start()
  await other.start()
  await other.set({ peers: [await leaver.address()] })
  await eventually(async () => expect(await leaver.online()).toEqual([other.name]))
  await expectStays(leaver)
})

test('leave keeps a blob that arrives during the hand-over', async () => {
  const { owner, holder } = await withOneCopy(['desk', 'nas'])
  await owner.stop()
  const { link, links, holderOver } = await caller(await loadIdentity(owner.home), owner.home, holder)
  const line = await link()
  const late = Buffer.from('a late snapshot')
  links.on('message', async (_, { type, member }) => {
    if (type !== 'hand-over') return
    await holderOver(line.connection).put(blobOf(late), late, work.signal)
    line.send({ type: 'handed-over', member, outcome: { isSafe: true, copies: 1 } })
  })
  line.send({ type: 'store', offered: 7, used: 0, holds: [], released: 0 })
  await eventually(async () =>
    expect((await holder.call('status')).neighbours).toMatchObject([{ offered: 7 }]),
  )
  await expect(holder.call('leave')).rejects.toThrow('More arrived')
  expect(idsOn(holder)).toContain(blobOf(late).id)
})

test('leave hands over its part of the split backup of a dead owner', async () => {
  const settings = { spread: 'split', offer: '48MB' }
  const { lab, owner, source, original, holders, spares } = await backedUp(
    ['desk', 'a', 'b', 'c', 'd'],
    settings,
    { film: 50_000_000 },
    ['d'],
  )
  await owner.destroy()
  await spares[0].set({ offer: '48MB' })
  await eventually(async () =>
    expect(
      (await holders[0].call('status')).neighbours.filter(
        ({ offered, state }) => state === 'online' && offered > 0,
      ),
    ).toHaveLength(3),
  )
  expect(await holders[0].call('leave')).toMatchObject({ short: [] })
  await holders[1].destroy()
  expect(await lab.restored(await lab.recover(owner, spares[0]), source)).toEqual(original)
})

test('two members on one store count as one copy, and the second says why it holds nothing', async () => {
  const lab = new Daemons()
  const store = join(lab.folder, 'share')
  const owner = await lab.add('desk')
  const [first, second] = [await lab.add('a', { store }), await lab.add('b', { store })]
  for (const member of [first, second])
    await member.call('join', await owner.call('invite').then(({ code }) => ({ code })))
  await eventually(async () =>
    expect((await second.call('status')).problems).toMatchObject([{ code: 'store-shared' }]),
  )
  await owner.set({ paths: [lab.files('source', { a: 100_000 })] })
  expect(await owner.call('backup')).toMatchObject({
    copies: 1,
    warnings: [expect.stringContaining('The store of b')],
  })
  expect(await first.call('status')).toMatchObject({ safe: true, store: { holds: [{ name: 'desk' }] } })
})
