import { EventEmitter } from 'node:events'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Bits } from '../../src/base/bits.js'
import { Inventories } from '../../src/node/custody/inventories.js'
import { partOf, shouldYield, willingOf } from '../../src/node/custody/share-out.js'
import { copiesOf } from '../../src/node/custody/ward.js'
import { isSpread, survivesFire } from '../../src/node/custody/ward-sites.js'
import { daysUntilFull } from '../../src/node/holder/growth.js'
import { blobOf } from '../support/holders.js'

const COUNT = 12
const BLOBS = Array.from({ length: COUNT }, (_, i) => ({ ...blobOf(Buffer.of(i)), sizeBytes: 10 }))
const ALL = BLOBS.map((_, i) => i)

function bitsOf(numbers: number[]) {
  const bits = new Bits()
  for (const number of numbers) bits.add(number)
  return bits
}

/** A member with these blobs, or with `undefined` one that has not said. */
function member(id: string, has: number[] | undefined, changes = {}) {
  const soundBytes = 10 * (has?.length ?? 0)
  const inventory = has && {
    head: 'h',
    has: bitsOf(has),
    soundBytes,
    lackBytes: 10 * COUNT - soundBytes,
    isTaking: false,
  }
  return {
    id,
    presence: 'online',
    isLeaving: false,
    offeredBytes: 1000,
    freeBytes: 500,
    heldBytes: has && soundBytes,
    inventory,
    ...changes,
  }
}

function wardOf(custodians, { split = false, replicas = 2, planned = ['a', 'b'] } = {}) {
  const holders = planned.map((id) => [id, 120])
  return {
    head: {
      id: 'h',
      replicas,
      split,
      holders,
      sizeBytes: 120,
      copies: replicas,
      blobCount: COUNT,
      spareCount: 0,
    },
    custodians,
  }
}

/** All who are willing say so at the same moment, and then each works out its own part. */
function partsOf(ward) {
  const willing = willingOf(ward)
  const custodians = ward.custodians.map((each) =>
    willing.includes(each)
      ? { ...each, inventory: { ...(each.inventory ?? member('', []).inventory), isTaking: true } }
      : each,
  )
  const parts = willing.map(({ id }) => [id, partOf({ ...ward, custodians }, BLOBS, id, new Bits())])
  return Object.fromEntries(parts.filter(([, part]) => part.length > 0))
}

test('a lost holder is replaced by the least full member alone, and one that is away is waited for', () => {
  const others = [
    member('c', [], { freeBytes: 300 }),
    member('d', [], { freeBytes: 900 }),
    member('e', [], { freeBytes: 100 }),
  ]
  const withB = (changes) => wardOf([member('a', ALL), member('b', undefined, changes), ...others])
  expect(partsOf(withB({ presence: 'lost' }))).toEqual({ d: ALL })
  expect(partsOf(withB({ presence: 'away' }))).toEqual({})
  expect(partsOf(withB({ heldBytes: 120 })), 'a holder of release 1').toEqual({})
  expect(partsOf(withB(member('b', ALL, { isLeaving: true })))).toEqual({ d: ALL })
  expect([{ presence: 'lost' }, { presence: 'away' }].map((changes) => copiesOf(withB(changes)))).toEqual([
    1, 2,
  ])
})

test('a holder that is behind catches up if it has room, and is passed over if not', () => {
  const withB = (changes) => wardOf([member('a', ALL), member('b', ALL.slice(2), changes), member('c', [])])
  expect(partsOf(withB({}))).toEqual({ b: [0, 1] })
  expect(partsOf(withB({ freeBytes: 19 }))).toEqual({ c: ALL })
})

test('what is left of a damaged backup is still copied, with the spares', () => {
  const ward = wardOf([member('a', ALL.slice(1)), member('b', ALL, { presence: 'lost' }), member('c', [])])
  ward.head = { ...ward.head, blobCount: COUNT - 2, spareCount: 2 }
  expect([copiesOf(ward), partsOf(ward)]).toEqual([0, { c: ALL.slice(1) }])
  ward.custodians[0] = member('a', ALL)
  expect([copiesOf(ward), partsOf(ward)]).toEqual([1, { c: ALL.slice(0, -2) }])
})

test('members that repair a split backup at once reach r copies where there is room, and never more', () => {
  const one = fc.record({
    has: fc.subarray(ALL),
    presence: fc.constantFrom('online', 'online', 'away', 'lost'),
    isRoomy: fc.boolean(),
    freeBytes: fc.nat(60),
  })
  fc.assert(
    fc.property(
      fc.array(one, { minLength: 2, maxLength: 6 }),
      fc.integer({ min: 1, max: 3 }),
      (members, replicas) => {
        const custodians = members.map(({ has, presence, isRoomy, freeBytes }, i) =>
          member(`m${i}`, has, { presence, freeBytes: isRoomy ? 500 : freeBytes }),
        )
        const parts = partsOf(wardOf(custodians, { split: true, replicas, planned: [] }))
        for (const { id, freeBytes } of custodians)
          expect(10 * (parts[id]?.length ?? 0)).toBeLessThanOrEqual(freeBytes)
        for (const number of ALL) {
          const before = members.filter(({ has, presence }) => presence !== 'lost' && has.includes(number))
          const roomy = members.filter(
            ({ has, presence, isRoomy }) => presence === 'online' && isRoomy && !has.includes(number),
          )
          const after = before.length + Object.values(parts).filter((part) => part.includes(number)).length
          expect(after).toBeLessThanOrEqual(Math.max(replicas, before.length))
          if (before.some(({ presence }) => presence === 'online'))
            expect(after).toBeGreaterThanOrEqual(Math.min(replicas, before.length + roomy.length))
        }
      },
    ),
    { seed: 1, numRuns: 300 },
  )
})

/** The owner stands at home, and so do the members but x, y and z. */
function withSites(ward, isOwnerLost = false) {
  const siteOf = (id: string) => ('xyz'.includes(id) ? 'office' : 'home')
  return { ...ward, sites: { ownSite: 'home', siteOf, isOwnerLost } }
}

test.each([false, true])('a lost copy is made again at the site that lacks one (split: %s)', (split) => {
  const spares = [member('b', [], { freeBytes: 900 }), member('y', [], { freeBytes: 200 })]
  const without = (lost: string, others = spares, replicas = 2) => {
    const holders = ['a', 'x'].map((id) => member(id, ALL, id === lost ? { presence: 'lost' } : {}))
    return withSites(wardOf([...holders, ...others], { split, replicas, planned: ['a', 'x'] }))
  }
  expect(partsOf(without('x'))).toEqual({ y: ALL })
  expect(partsOf(without('a'))).toEqual({ b: ALL })
  expect(partsOf(withSites(without('x', spares, 1), true)), 'with one copy asked for').toEqual({ y: ALL })
  expect(partsOf(without(''))).toEqual({})
  expect(['b', 'y'].map((id) => shouldYield(without('x'), id))).toEqual([true, false])
  expect([isSpread(without('x')), survivesFire(without('x'))]).toEqual([false, false])
  expect([isSpread(without('')), survivesFire(without('a'))]).toEqual([true, true])
  for (const unable of [{ presence: 'away' }, { freeBytes: 0 }])
    expect(partsOf(without('x', [spares[0], member('y', [], unable)]))).toEqual({ b: ALL })
})

test.each([false, true])('r copies on one site get one more elsewhere, and only one (split: %s)', (split) => {
  const crowded = (planned: string[], isOwnerLost: boolean, changes = {}) => {
    const others = ['y', 'z'].map((id) => member(id, [], changes))
    const members = [member('a', ALL), member('b', ALL), member('c', []), ...others]
    return withSites(wardOf(members, { split, planned }), isOwnerLost)
  }
  for (const ward of [crowded(['a', 'x'], false), crowded(['a', 'b'], true)]) {
    const { y = [], z = [], ...atHome } = partsOf(ward)
    expect([[...y, ...z].sort((a, b) => a - b), atHome]).toEqual([ALL, {}])
  }
  expect(willingOf(crowded(['a', 'b'], false)), 'the owner planned it so, and only sleeps').toEqual([])
  expect(willingOf(crowded(['a', 'x'], true, { freeBytes: 50 })), 'no room for all of it').toEqual([])
  expect(willingOf(crowded(['a', 'x'], true, { isOfRelease1: true }))).toEqual([])
})

test('a store is said to fill within two weeks by its steady growth, and not by one large arrival', () => {
  const daily = (...used: number[]) => used.map((bytes, day) => [day * 86_400_000, bytes] as const)
  expect(daysUntilFull(daily(0, 10, 20, 30), 135)).toBe(13)
  expect(daysUntilFull(daily(0, 10, 20, 30), 150)).toBeUndefined()
  expect(daysUntilFull(daily(0, 1, 900, 901, 902), 50)).toBeUndefined()
  expect(daysUntilFull(daily(0, 500), 10)).toBeUndefined()
  expect(daysUntilFull(daily(50, 40, 40, 30), 0)).toBeUndefined()
})

test('an inventory that is longer than its manifest allows is not kept, and nor is a long one of hearsay', () => {
  const [self, owner, rogue, absent, inForce, unknown] = [...'abcdef'].map((digit) => digit.repeat(64))
  const link = { id: rogue }
  const links = Object.assign(new EventEmitter(), { get: (id: string) => (id === rogue ? link : undefined) })
  const peers = { links, circle: { self, others: () => [owner, rogue, absent] } }
  const inventories = new Inventories('unused', peers as never, () => ({
    id: inForce,
    blobCount: COUNT,
    spareCount: 0,
  }))
  const isKept = (holder: string, head: string, has: Uint8Array) => {
    const { version } = inventories
    const said = { owner, holder, head, has, soundBytes: version + 1, lackBytes: 0, isTaking: false }
    links.emit('message', link, { type: 'inventory', ...said })
    return inventories.version > version
  }
  const long = new Uint8Array(2 ** 20).fill(255)
  expect([
    isKept(rogue, inForce, long),
    isKept(absent, inForce, long),
    isKept(absent, unknown, long),
  ]).toEqual([false, false, false])
  expect([isKept(rogue, unknown, long), isKept(absent, inForce, bitsOf(ALL).bytes)]).toEqual([true, true])
})
