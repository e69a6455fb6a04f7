import fc from 'fast-check'
import { expect, test } from 'vitest'
import type { Holder } from '../../src/backup/holder.js'
import type { Entry } from '../../src/backup/holders/ledger.js'
import { assign, layoutOf } from '../../src/backup/holders/targets.js'

const PACK_BYTES = 1000
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0)

function layoutFor(shares: number[], replicas: number) {
  const named = shares.map((share, i) => [`h${i}`, share] as const).filter(([, share]) => share > 0)
  return layoutOf({
    neighbours: () => named.map(([id]) => ({ id, name: id, state: 'online', holder: {} as Holder })),
    plan: () => ({ replicas, spread: 'split', shares: new Map(named) }),
  })
}

/** Carries out an assignment, and returns the packs as they lie afterwards and the bytes copied. */
function settle(packs: Entry[], shares: number[], replicas: number) {
  const targets = [...assign(packs, layoutFor(shares, replicas), () => true)]
  return {
    packs: targets.map(([pack, ids]) => ({
      ...pack,
      on: Object.fromEntries(ids.map((id) => [id, 'live' as const])),
    })),
    copiedBytes: sum(targets.map(([pack, ids]) => pack.sizeBytes * ids.filter((id) => !pack.on[id]).length)),
  }
}

const held = (packs: Entry[], holder: number) =>
  sum(packs.map((pack) => (pack.on[`h${holder}`] ? pack.sizeBytes : 0)))

test('split packs lie on r distinct holders in proportion to the shares, move little, and then stay', () => {
  const shares = fc.array(fc.oneof(fc.constant(0), fc.integer({ min: 10, max: 30 })), {
    minLength: 8,
    maxLength: 8,
  })
  const sizes = fc.array(fc.oneof(fc.constant(PACK_BYTES), fc.integer({ min: 1, max: PACK_BYTES })), {
    minLength: 300,
    maxLength: 300,
  })
  const fits = (plan: number[], replicas: number) =>
    sum(plan) > 0 && Math.max(...plan) * replicas <= sum(plan)
  fc.assert(
    fc.property(
      shares,
      shares,
      sizes,
      fc.integer({ min: 1, max: 3 }),
      (before, after, sizeList, replicas) => {
        fc.pre(fits(before, replicas) && fits(after, replicas))
        const blank = { kind: 'pack', standing: 'own', discarded: false, on: {} } as const
        const first = settle(
          sizeList.map((sizeBytes, i) => ({ ...blank, id: `${i}`, sizeBytes })),
          before,
          replicas,
        )
        const second = settle(first.packs, after, replicas)
        const due = after.map((share) => (share / sum(after)) * replicas * sum(sizeList))
        expect(second.packs.every((pack) => Object.keys(pack.on).length === replicas)).toBe(true)
        for (const [holder, bytes] of due.entries()) {
          expect(Math.abs(held(second.packs, holder) - bytes)).toBeLessThanOrEqual(2 * PACK_BYTES)
        }
        const mustMove = sum(due.map((bytes, holder) => Math.max(0, bytes - held(first.packs, holder))))
        expect(second.copiedBytes).toBeLessThanOrEqual(1.1 * mustMove + 4 * PACK_BYTES)
        expect(settle(second.packs, after, replicas).copiedBytes).toBe(0)
      },
    ),
    { seed: 4, numRuns: 30 },
  )
})

test('a share above one copy of everything is passed on to the other holders', () => {
  expect(layoutFor([80, 15, 5], 2).parts).toEqual(
    new Map([
      ['h0', 1],
      ['h1', 0.75],
      ['h2', 0.25],
    ]),
  )
})
