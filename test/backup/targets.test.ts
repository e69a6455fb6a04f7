import fc from 'fast-check'
import { expect, test } from 'vitest'
import type { Holder } from '../../src/backup/holder.js'
import type { Entry } from '../../src/backup/holders/ledger.js'
import { assign, layoutOf } from '../../src/backup/holders/targets.js'

const PACK_BYTES = 1000
const sum = (values: number[]) => values.reduce((total, value) => total + value, 0)

function layoutFor(shares: number[], replicas: number, sites: string[] = []) {
  const named = shares.map((share, i) => [`h${i}`, share] as const).filter(([, share]) => share > 0)
  return layoutOf({
    neighbours: () =>
      named.map(([id]) => ({
        id,
        name: id,
        site: sites[Number(id.slice(1))],
        state: 'online',
        holder: {} as Holder,
      })),
    plan: () => ({
      replicas,
      spread: 'split',
      ownSite: sites.length > 0 ? 'home' : '',
      shares: new Map(named),
    }),
  })
}

/** Carries out an assignment, and returns the packs as they lie afterwards and the bytes copied. */
function settle(packs: Entry[], shares: number[], replicas: number, sites?: string[]) {
  const targets = [...assign(packs, layoutFor(shares, replicas, sites), () => true)]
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

test('where the shares keep the rule for sites, every pack does, within the shares, and then stays', () => {
  const holder = fc.record({
    site: fc.constantFrom('home', 'office', ''),
    before: fc.integer({ min: 10, max: 30 }),
    weight: fc.integer({ min: 1, max: 10 }),
  })
  const holders = fc.array(holder, { minLength: 4, maxLength: 8 })
  const property = fc.property(
    holders,
    fc.integer({ min: 1, max: 3 }),
    fc.boolean(),
    (all, replicas, isTight) => {
      const sites = all.map(({ site }) => site)
      const weightAt = (site: string) => sum(all.map((each) => (each.site === site ? each.weight : 0)))
      const [atHome, elsewhere] = [weightAt('home'), weightAt('office') + weightAt('')]
      fc.pre(atHome > 0 && elsewhere > 0)
      // The hardest plan gives one site all that the rule allows it.
      const scale = (site: string) =>
        replicas > 1 && !isTight
          ? replicas / (atHome + elsewhere)
          : site === 'home'
            ? (replicas - 1) / atHome
            : 1 / elsewhere
      const parts = all.map(({ site, weight }) => weight * scale(site))
      const mostOnASite = Math.max(...sites.map((site) => weightAt(site) * scale(site)))
      fc.pre(Math.max(...parts) <= 1 && (replicas === 1 || mostOnASite <= replicas - 1 + 1e-9))
      const blank = Array.from(
        { length: 200 },
        (_, i) => ({ id: `${i}`, sizeBytes: PACK_BYTES, on: {} }) as Entry,
      )
      const blind = settle(
        blank,
        all.map(({ before }) => before),
        replicas,
      ).packs
      for (const start of [blank, blind]) {
        const { packs } = settle(start, parts, replicas, sites)
        const isKept = (at: string[]) =>
          at.length === replicas && (replicas === 1 ? at[0] !== 'home' : new Set(at).size > 1)
        expect(
          packs.filter(({ on }) => !isKept(Object.keys(on).map((id) => sites[Number(id.slice(1))]))),
        ).toEqual([])
        for (const [at, part] of parts.entries())
          expect(Math.abs(held(packs, at) - part * 200 * PACK_BYTES)).toBeLessThanOrEqual(3 * PACK_BYTES)
        expect(settle(packs, parts, replicas, sites).copiedBytes).toBe(0)
      }
    },
  )
  fc.assert(property, { seed: 5, numRuns: 60 })
})

test("shares that crowd another site still keep every pack off the owner's, and too small ones are not overrun", () => {
  const blank = Array.from(
    { length: 100 },
    (_, i) => ({ id: `${i}`, sizeBytes: PACK_BYTES, on: {} }) as Entry,
  )
  const sites = ['home', 'home', 'office', 'office']
  expect(settle(blank, [3, 3, 7, 7], 2, sites).packs.filter(({ on }) => !on.h2 && !on.h3)).toEqual([])
  const { packs } = settle(blank, [9, 9, 1, 1], 2, sites)
  expect(held(packs, 2) + held(packs, 3)).toBeLessThanOrEqual(22 * PACK_BYTES)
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
