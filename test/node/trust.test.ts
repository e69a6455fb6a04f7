import { randomBytes } from 'node:crypto'
import { encode } from 'cborg'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { deriveKeys, newRecoveryKey } from '../../src/backup/keys.js'
import { systemClock } from '../../src/base/clock.js'
import { silentLog } from '../../src/base/log.js'
import { BLOB_PROTOCOL } from '../../src/node/blobs/wire.js'
import { Circle } from '../../src/node/circle/circle.js'
import { certifyDevice, loadIdentity } from '../../src/node/circle/identity.js'
import { askEntry, ENTRY_PROTOCOL } from '../../src/node/network/entry.js'
import { LINK_PROTOCOL } from '../../src/node/network/link.js'
import { Links } from '../../src/node/network/links.js'
import { caller } from '../support/caller.js'
import { Daemons, digests, eventually, filesIn } from '../support/daemons.js'
import { blobOf, scratchFolder, work } from '../support/holders.js'

const { signal } = work

async function setUp(names: string[]) {
  const lab = new Daemons()
  const [owner, holder, other] = await lab.circle(names, { replicas: 1 })
  await other?.stop()
  const source = lab.files('source', { a: 200_000 })
  await owner.set({ paths: [source] })
  await owner.call('backup')
  const stored = () => filesIn(holder.store).filter((path) => path.includes('/owners/'))
  const pack = {
    kind: 'pack',
    id: stored()
      .find((path) => path.includes('/pack/'))
      .slice(-64),
  } as const
  return { lab, owner, holder, other, source, stored, pack }
}

test('a non-member can store, read and start nothing, and may ask only so often', async () => {
  const { owner, holder, stored, pack } = await setUp(['desk', 'nas'])
  const before = stored()
  const { placements } = (await holder.call('status')).counters
  const identity = certifyDevice(deriveKeys(newRecoveryKey()), randomBytes(32), { generation: 1, keeps: [] })
  const stranger = await caller(identity, scratchFolder(), holder)

  const remote = stranger.holderOver(await stranger.connect())
  const bytes = randomBytes(1000)
  await expect(remote.put(blobOf(bytes), bytes, signal)).rejects.toMatchObject({ code: 'unreachable' })
  await expect(remote.get(pack, undefined, signal)).rejects.toMatchObject({ code: 'unreachable' })
  await expect(remote.release([pack], signal)).rejects.toMatchObject({ code: 'unreachable' })
  await expect(remote.list(signal).next()).rejects.toMatchObject({ code: 'unreachable' })

  // Runs start only over a link. It asks for one as itself, and then with a member's name and all of its records.
  await expect(stranger.links.greet(stranger.member, await stranger.connect())).rejects.toThrow('stranger')
  const members = new Circle(owner.home, await loadIdentity(owner.home))
  await members.load()
  const impostor = new Links(members, systemClock, silentLog)
  await expect(impostor.greet(stranger.member, await stranger.connect())).rejects.toThrow('stranger')

  const connection = await stranger.connect()
  const ask = (request) =>
    askEntry(connection, request, async () => []).then(
      () => 'admitted',
      ({ message }) => message,
    )
  expect(await ask({ type: 'recover', member: members.self, proof: randomBytes(64) })).toContain(
    'knows no member',
  )
  const answers = []
  for (let guess = 0; guess < 45; guess++)
    answers.push(await ask({ type: 'join', secret: randomBytes(16), certificate: identity.certificate }))
  expect(answers[0]).toContain('does not know this invitation')
  expect(answers.join()).toContain('too many failed requests')

  expect(stored()).toEqual(before)
  expect(await holder.call('status')).toMatchObject({
    neighbours: [{ name: 'desk' }],
    counters: { placements },
  })
})

test("a member cannot read or release another's blobs, and its nonsense harms no one", async () => {
  const { lab, owner, holder, other, source, stored, pack } = await setUp(['desk', 'nas', 'rogue'])
  const before = stored()
  const rogue = await caller(await loadIdentity(other.home), other.home, holder)
  let link = await rogue.link()
  const remote = rogue.holderOver(link.connection)
  await expect(remote.get(pack, undefined, signal)).rejects.toMatchObject({ code: 'missing-blob' })
  await remote.release([pack], signal)
  expect(await remote.list(signal).next()).toMatchObject({ done: true })
  await expect(remote.put(pack, randomBytes(100), signal)).rejects.toMatchObject({ code: 'bad-blob' })
  await expect(remote.get({ kind: 'pack', id: '../'.repeat(20) }, undefined, signal)).rejects.toMatchObject({
    code: 'nonsense',
  })
  expect(stored()).toEqual(before)
  const own = randomBytes(3_500_000)
  await remote.put(blobOf(own), own, signal)
  expect(own.equals(await remote.get(blobOf(own), undefined, signal))).toBe(true)

  const junk = fc.oneof(
    fc.jsonValue(),
    fc.uint8Array(),
    fc.constantFrom(-1, 2 ** 53, 1.5, 'a'.repeat(64), pack),
  )
  const fields = [
    'run',
    'step',
    'terms',
    'records',
    'blob',
    'blobs',
    'length',
    'range',
    'holds',
    'used',
    'offered',
    'member',
    'secret',
  ]
  const type = fc.constantFrom(
    'run',
    'news',
    'store',
    'damaged',
    'put',
    'get',
    'release',
    'revive',
    'join',
    'recover',
  )
  const message = fc.record(
    { type, ...Object.fromEntries(fields.map((field) => [field, junk])) },
    { requiredKeys: ['type'] },
  )
  const framed = (body: Uint8Array) =>
    Buffer.concat([Buffer.from([0, 0, body.length >> 8, body.length & 255]), body])
  const raw = fc.oneof(
    message.map((value) => framed(encode(value))),
    fc.uint8Array({ minLength: 1 }).map(framed),
    fc.uint8Array({ minLength: 4 }),
  )
  for (const [at, bytes] of fc.sample(raw, { seed: 1, numRuns: 90 }).entries()) {
    const stream = await eventually(() =>
      link.connection.newStream([BLOB_PROTOCOL, ENTRY_PROTOCOL, LINK_PROTOCOL][at % 3]),
    )
    stream.send(bytes)
    await stream.close().catch(() => {})
    await link.probe()
    stream.abort(new Error('enough'))
  }
  for (const value of fc.sample(message, { seed: 2, numRuns: 40 })) {
    link.send(value)
    if (!(await link.probe())) link = await rogue.link()
  }

  // It is linked, and answers no run.
  expect(await owner.call('place')).toMatchObject({
    holders: [{ name: 'nas' }],
    fills: [{ name: 'desk' }, { name: 'nas' }],
  })
  expect(await lab.restored(owner, source)).toEqual(digests(source))
  expect(holder.log).not.toContain('"level":"error"')
})
