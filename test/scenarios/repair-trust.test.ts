import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { readHead, signHead } from '../../src/backup/manifest/format.js'
import { BLOB_PROTOCOL } from '../../src/node/blobs/wire.js'
import { loadIdentity } from '../../src/node/circle/identity.js'
import { Channel } from '../../src/node/network/channel.js'
import { backedUp, blobsOn, idsOn, memberOf } from '../support/backed-up.js'
import { caller } from '../support/caller.js'
import { type Daemon, eventually } from '../support/daemons.js'
import { blobOf, work } from '../support/holders.js'

const { signal } = work

/** A dead owner that had forgotten a snapshot, and a member that kept all that it once had and now speaks for itself. */
async function withRogue() {
  const world = await backedUp(['desk', 'a', 'b', 'c'], { repairAfter: '2s' }, { secret: 300_000 })
  const { lab, owner, holders, spares } = world
  const [honest, rogue] = holders
  const { member: ownerId } = await loadIdentity(owner.home)
  const manifestOn = ({ home }: Daemon) => {
    const folder = join(home, 'manifests', ownerId)
    return new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]))
  }
  const old = { manifest: manifestOn(rogue) }
  await rogue.stop()
  const [{ id: forgotten }] = await owner.call('snapshots')
  lab.files('source', { secret: 300_000 })
  await owner.call('backup')
  await owner.call('forget', { snapshots: [forgotten] })
  await owner.call('prune')
  await eventually(async () => expect((await owner.call('status')).backup.copies).toBe(2))
  await eventually(() => expect(manifestOn(spares[0]).get('head')).toEqual(manifestOn(honest).get('head')))
  await owner.destroy()
  return {
    ...world,
    honest,
    spare: spares[0],
    rogue,
    ownerId,
    old,
    forgotten,
    manifestOn,
    identity: await loadIdentity(rogue.home),
  }
}

test("a member's own requests copy, replace and delete nothing of another's backup", async () => {
  const { honest, rogue, identity, ownerId, old, forgotten, manifestOn } = await withRogue()
  const { link, holderOver } = await caller(identity, rogue.home, honest)
  const remote = holderOver((await link()).connection)
  const [before, head] = [blobsOn(honest), manifestOn(honest).get('head')]
  const live = before.find((path) => /\/pack\/..\/.{64}$/.test(path)).slice(-64)
  const pack = { kind: 'pack', id: live } as const

  expect(blobOf(await remote.getOf(ownerId, pack, signal)).id).toBe(live)
  await expect(remote.getOf(ownerId, { kind: 'snapshot', id: forgotten }, signal)).rejects.toMatchObject({
    code: 'not-vouched',
  })
  await expect(remote.fetch(blobOf(randomBytes(9)), [identity.member], signal)).rejects.toMatchObject({
    code: 'not-vouched',
  })
  await remote.release([pack], signal)
  expect(await remote.revive([{ kind: 'snapshot', id: forgotten }], signal)).toEqual([])
  const forged = signHead(
    { ...readHead(head), id: undefined, bytes: undefined, device: identity.device.id, number: 99 },
    identity.device,
  )
  for (const bytes of [old.manifest.get('head'), forged.bytes]) {
    const update = { head: bytes, replaces: readHead(head).id, pages: [] }
    await expect(remote.writeManifest(update, signal)).rejects.toMatchObject({ code: 'bad-manifest' })
  }
  expect([blobsOn(honest), manifestOn(honest).get('head')]).toEqual([before, head])
})

test('a member that offers an old manifest, forgotten data and junk to a holder in need gets none of it stored', async () => {
  const { honest, spare, rogue, identity, ownerId, old, manifestOn } = await withRogue()
  const bytes = manifestOn(spare).get('head')
  const [head, oldHead] = [readHead(bytes), readHead(old.manifest.get('head'))]
  const wanted = idsOn(honest)
  await honest.stop()
  await spare.call('purge', {})
  const [lost] = blobsOn(spare).filter((path) => path.includes('/pack/'))
  await spare.stop()
  rmSync(lost)
  await spare.start()
  const before = blobsOn(spare)

  const { link, host } = await caller(identity, rogue.home, spare)
  const asked: string[] = []
  await host.handle(BLOB_PROTOCOL, async (stream) => {
    const channel = new Channel(stream)
    for (;;) {
      const request = await channel.receive(z.any(), Infinity).catch(() => undefined)
      if (!request) return
      asked.push(request.type)
      if (request.type === 'read-manifest') channel.send({ bytes: old.manifest.get(request.page ?? 'head') })
      else if (request.type === 'get-of') {
        const junk = randomBytes(
          statSync(blobsOn(honest).find((path) => path.endsWith(request.blob.id))).size,
        )
        channel.send({ length: junk.length })
        channel.sendBytes(junk)
      } else if (request.type) channel.send({ error: 'unsupported', message: 'No.' })
    }
  })
  const line = await link()
  line.send({ type: 'manifests', heads: [{ owner: ownerId, device: head.device, number: head.number + 1 }] })
  const claim = {
    type: 'inventory',
    owner: ownerId,
    holder: identity.member,
    has: Buffer.alloc(64, 255),
    isTaking: false,
    lackBytes: 0,
  }
  line.send({ ...claim, head: oldHead.id, soundBytes: oldHead.sizeBytes })
  line.send({ ...claim, head: head.id, soundBytes: head.sizeBytes })
  await eventually(() => expect(asked).toContain('get-of'))
  await eventually(async () => expect((await spare.call('status')).activity).toEqual([]))
  expect(asked).toContain('read-manifest')
  expect([blobsOn(spare), manifestOn(spare).get('head')]).toEqual([before, bytes])

  // Its lies hold nothing up once a sound copy is in reach.
  await honest.start()
  // Both have restarted on new ports, so neither knows where the other is.
  await honest.set({ peers: [await spare.address()] })
  await eventually(() => expect(idsOn(spare)).toEqual(wanted))
  expect(await memberOf(spare, 'desk')).toMatchObject({ state: 'lost' })
})
