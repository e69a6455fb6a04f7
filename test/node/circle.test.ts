import { randomBytes } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { mkdirSync, rmdirSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { deriveKeys, newRecoveryKey } from '../../src/backup/keys.js'
import { systemClock } from '../../src/base/clock.js'
import { Circle, deedsOf, readRecords } from '../../src/node/circle/circle.js'
import { certifyDevice } from '../../src/node/circle/identity.js'
import { readCode, writeCode } from '../../src/node/circle/invitations.js'
import { Membership } from '../../src/node/circle/membership.js'
import { MAX_DEEDS_EACH, signRecord } from '../../src/node/circle/records.js'
import { Attendance } from '../../src/node/network/attendance.js'
import { MAX_MESSAGE_BYTES } from '../../src/node/network/channel.js'
import { scratchFolder } from '../support/holders.js'
import { ManualClock } from '../support/manual-clock.js'

async function machine(
  name: string,
  keys = deriveKeys(newRecoveryKey()),
  history = { generation: 1, keeps: [] as string[] },
) {
  const home = scratchFolder()
  const identity = certifyDevice(keys, randomBytes(32), history)
  const circle = new Circle(home, identity)
  await circle.load()
  await circle.describeSelf(name, [], 0)
  const names = () =>
    circle
      .others()
      .map((id) => circle.nameOf(id))
      .sort()
  return { home, keys, identity, circle, id: identity.member, names }
}
type Machine = Awaited<ReturnType<typeof machine>>

async function invite(inviter: Machine, joiner: Machine) {
  await inviter.circle.admit(joiner.id, [joiner.identity.certificate])
  await joiner.circle.admit(inviter.id, inviter.circle.sealedRecords())
  await tell(joiner, inviter)
}

async function tell(from: Machine, ...listeners: Machine[]) {
  for (const { circle } of listeners) await circle.learn(from.circle.sealedRecords())
}

/** a invited b, b invited c, and all know it. */
async function chain() {
  const [a, b, c] = await Promise.all(['a', 'b', 'c'].map((name) => machine(name)))
  await invite(a, b)
  await invite(b, c)
  await tell(c, a)
  return { a, b, c }
}

describe('the circle', () => {
  test('takes a newcomer on its own word that a member admitted it, and no one else', async () => {
    const { a, c } = await chain()
    const [d, stranger] = await Promise.all([machine('d'), machine('stranger')])
    await invite(c, d)
    await stranger.circle.admit(a.id, a.circle.sealedRecords())
    await tell(d, a)
    await tell(stranger, a)
    expect(a.names()).toEqual(['b', 'c', 'd'])
    expect(a.circle.verdict(stranger.id, stranger.identity.device.id)).toBe('stranger')
  })

  test("passes on each member's site, announces a change as news, and keeps it on disk", async () => {
    const { a, b, c } = await chain()
    let news = 0
    a.circle.on('news', () => news++)
    await c.circle.describeSelf('c', [], 0, 'office')
    await tell(c, b)
    await tell(b, a)
    const restarted = new Circle(a.home, a.identity)
    await restarted.load()
    expect([a, b, c].map(({ id }) => restarted.siteOf(id))).toEqual(['', '', 'office'])
    expect([c.circle.siteOf(c.id), news]).toEqual(['office', 1])
    for (const site of ['office', '']) {
      await c.circle.describeSelf('c', [], 0, site)
      await tell(c, a)
    }
    expect([a.circle.siteOf(c.id), news]).toEqual(['', 2])
  })

  test('joins two circles into one', async () => {
    const { a, c } = await chain()
    const [x, y] = await Promise.all([machine('x'), machine('y')])
    await invite(x, y)
    await invite(x, c)
    await tell(c, a, y)
    expect(a.names()).toEqual(['b', 'c', 'x', 'y'])
    expect(y.names()).toEqual(['a', 'b', 'c', 'x'])
  })

  test('keeps those whom a removed machine had admitted, and lets it admit and remove no one', async () => {
    const { a, b, c } = await chain()
    await a.circle.remove(b.id)
    await invite(b, await machine('accomplice'))
    await b.circle.remove(a.id)
    await tell(a, c)
    await tell(b, a, c)
    expect(a.names()).toEqual(['c'])
    expect(c.names()).toEqual(['a'])
  })

  test('undoes what a removed machine slipped to a member that had not heard yet', async () => {
    const { a, b, c } = await chain()
    const accomplice = await machine('accomplice')
    await a.circle.remove(b.id)
    await invite(b, accomplice)
    const [removal] = readRecords(a.circle.sealedRecords()).filter(({ kind }) => kind === 'removal')
    for (const { id, identity } of [b, accomplice]) {
      const pardon = signRecord(
        { kind: 'admission', by: id, device: identity.device.id, member: b.id, pardons: [removal.id] },
        identity.device,
      )
      await b.circle.learn([pardon])
    }
    await tell(b, c)
    expect(c.names()).toEqual(['a', 'accomplice', 'b'])
    await tell(a, c)
    await tell(b, c)
    expect(c.names()).toEqual(['a'])
  })

  test('settles two machines that removed each other by the word of a third', async () => {
    const { a, b, c } = await chain()
    const d = await machine('d')
    await invite(a, d)
    await tell(d, b, c)
    await Promise.all([a.circle.remove(b.id), b.circle.remove(a.id)])
    await tell(b, c)
    await tell(a, d, c)
    expect(c.names()).toEqual(['b', 'd'])
    await d.circle.remove(b.id)
    await tell(d, c)
    expect(c.names()).toEqual(['a', 'd'])
  })

  test('takes a removed machine back with a new invitation, also after a restart', async () => {
    const { a, b, c } = await chain()
    await a.circle.remove(b.id)
    await tell(a, c)
    await invite(c, b)
    await invite(b, await machine('d'))
    await tell(b, a)
    const restarted = new Circle(a.home, a.identity)
    await restarted.load()
    expect(a.names()).toEqual(['b', 'c', 'd'])
    expect(restarted.others().sort()).toEqual(a.circle.others().sort())
  })

  test('shuts a replaced device out, and keeps the members it had admitted', async () => {
    const { a, b, c } = await chain()
    const heir = await machine('b', b.keys, {
      generation: 2,
      keeps: deedsOf(b.id, readRecords(a.circle.sealedRecords())),
    })
    await tell(a, heir)
    await tell(heir, a)
    await b.circle.remove(c.id)
    await invite(b, await machine('accomplice'))
    await tell(b, c)
    await tell(a, c)
    await tell(b, a)
    expect([a.names(), heir.names(), c.names()]).toEqual([
      ['b', 'c'],
      ['a', 'c'],
      ['a', 'b'],
    ])
    expect(c.circle.verdict(b.id, b.identity.device.id)).toBe('replaced')
    expect(c.circle.verdict(b.id, heir.identity.device.id)).toBe('member')
  })

  test('saves a removal at the next attempt, when the disk refused the first', async () => {
    const { a, c } = await chain()
    const obstacle = join(a.home, 'circle.json.tmp')
    mkdirSync(obstacle)
    await expect(a.circle.remove(c.id)).rejects.toThrow()
    rmdirSync(obstacle)
    await a.circle.remove(c.id)
    const restarted = new Circle(a.home, a.identity)
    await restarted.load()
    expect(restarted.isRemoved(c.id)).toBe(true)
  })

  test.each([
    ['many small', MAX_DEEDS_EACH, 0],
    ['huge', 90, MAX_DEEDS_EACH - 1],
  ])(
    'still fits in a greeting, and shuts a device out, after it has signed %s records',
    async (_, count, size) => {
      const { a, c } = await chain()
      const author = { by: c.id, device: c.identity.device.id }
      const flood = Array.from({ length: count }, () => {
        const pardons = [randomBytes(32).toString('hex'), ...Array(size).fill(c.id)]
        return signRecord({ kind: 'admission', ...author, member: a.id, pardons }, c.identity.device)
      })
      await a.circle.learn(flood)
      expect(Buffer.concat(a.circle.sealedRecords()).length).toBeLessThan(MAX_MESSAGE_BYTES / 2)
      const keeps = deedsOf(c.id, readRecords(a.circle.sealedRecords()))
      await tell(await machine('c', c.keys, { generation: 2, keeps }), a)
      expect(a.circle.verdict(c.id, c.identity.device.id)).toBe('replaced')
    },
  )

  test('of 60 is searched in full by a recovered machine, which then keeps to its own neighbours', () => {
    const members = Array.from({ length: 60 }, (_, index) => `member ${index}`)
    const links = Object.assign(new EventEmitter(), { get: () => undefined })
    const circle = { self: 'heir', others: () => members }
    const parts = { home: scratchFolder(), circle, links, clock: systemClock, repairAfterMs: () => 1 }
    const attendance = new Attendance({ ...parts, partners: () => [], isSearching: () => true } as never)
    expect(attendance.wanted().size).toBe(60)
    for (const id of members) links.emit('up', { id, send() {} }, 0)
    expect(attendance.wanted().size).toBeLessThanOrEqual(24)
  })

  test('is told how much a member is online, which counts sleep and the time between two daemons', async () => {
    const [clock, home, told] = [new ManualClock(), scratchFolder(), []]
    const link = { id: 'f'.repeat(64), send: ({ uptime }) => told.push(uptime) }
    const links = Object.assign(new EventEmitter(), { get: () => link, all: () => [link] })
    const circle = { self: 'laptop', others: () => [] }
    const parts = {
      home,
      circle,
      links,
      clock,
      tickMs: 3_600_000,
      repairAfterMs: () => 1,
      isUnplugged: () => false,
    }
    let attendance: Attendance
    for (let day = 0; day < 30; day++) {
      attendance = new Attendance({ ...parts, partners: () => [], isSearching: () => false } as never)
      await attendance.load()
      for (let hour = 0; hour < 6; hour++) {
        await clock.pass(3_600_000)
        attendance.tick()
      }
      await attendance.save()
      links.removeAllListeners()
      clock.jump(18 * 3_600_000)
    }
    expect([attendance.uptime(), told.at(-1)]).toEqual([0.25, 0.25])
  })

  test('tells two machines of one name apart', async () => {
    const [a, one, two] = await Promise.all(['a', 'pi', 'pi'].map((name) => machine(name)))
    await invite(a, one)
    await invite(a, two)
    expect(a.names()).toEqual([`pi~${one.id.slice(0, 4)}`, `pi~${two.id.slice(0, 4)}`].sort())
  })

  test('comes out the same whatever the order of the records, and takes no altered one', async () => {
    const { a, b, c } = await chain()
    await a.circle.remove(b.id)
    const sealed = a.circle.sealedRecords()
    const idsAfter = (records: Uint8Array[]) => {
      const membership = new Membership(c.id)
      membership.learn(readRecords(records))
      return membership.records.map(({ id }) => id).sort()
    }
    const whole = idsAfter(sealed)
    expect(whole).toHaveLength(sealed.length)
    const shuffled = fc.shuffledSubarray(sealed, { minLength: sealed.length })
    fc.assert(
      fc.property(shuffled, fc.nat(), fc.nat(), (records, at, bit) => {
        expect(idsAfter(records)).toEqual(whole)
        const altered = Uint8Array.from(records[0])
        altered[at % altered.length] ^= 1 << (bit % 8)
        const accepted = idsAfter([altered, ...records.slice(1)])
        expect(accepted.length).toBeLessThan(whole.length)
        expect(whole).toEqual(expect.arrayContaining(accepted))
      }),
      { seed: 1, numRuns: 40 },
    )
  })
})

describe('an invitation code', () => {
  const invitation = {
    device: 'ab'.repeat(32),
    secret: new Uint8Array(16).fill(7),
    addresses: ['/ip4/127.0.0.1/tcp/4747'],
  }
  const code = writeCode(invitation)

  test('survives being folded and quoted', () => {
    expect(readCode(` "${code.slice(0, 40)}\r\n  ${code.slice(40)}"\n`)).toEqual(invitation)
  })

  test('is refused when cut short, mistyped or made up', () => {
    const mistyped = fc
      .integer({ min: 6, max: code.length - 2 })
      .map((at) => code.slice(0, at) + (code[at] === 'A' ? 'B' : 'A') + code.slice(at + 1))
    const wrong = fc.oneof(
      mistyped,
      fc.nat(code.length - 1).map((length) => code.slice(0, length)),
      fc.string().map((text) => `kith1-${text}`),
    )
    fc.assert(
      fc.property(wrong, (text) => {
        expect(() => readCode(text)).toThrow(/not a whole invitation/)
      }),
      { seed: 1, numRuns: 300 },
    )
  })
})

describe('a recovery key', () => {
  const words = newRecoveryKey().split(' ')

  test('is the same in any case, spacing and numbering', () => {
    const keys = deriveKeys(words.join(' '))
    expect(deriveKeys(`\uFEFF ${words.join('\r\n\t').toUpperCase()}\r\n`)).toEqual(keys)
    expect(deriveKeys(words.map((word, at) => `${at + 1}. ${word},`).join('\u00A0'))).toEqual(keys)
  })

  test('is refused with the cause when mistyped', () => {
    expect(() => deriveKeys(words.slice(1).join(' '))).toThrow('this one has 23')
    expect(() => deriveKeys(words.with(4, 'abandoq').join(' '))).toThrow('Word 5')
    expect(() => deriveKeys('abandon '.repeat(24))).toThrow('checksum')
  })
})
