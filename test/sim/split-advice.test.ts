import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { simulate } from '../../src/sim/simulate.js'
import { scratchFolder } from '../support/holders.js'
import { kith } from '../support/kith.js'

/** Every owner links to every holder. */
function circle(sizes: number[], offers: number[], prefix = '') {
  const owners = sizes.map((size, at) => ({ id: `${prefix}o${at}`, size, capacity: 0 }))
  const holders = offers.map((capacity, at) => ({ id: `${prefix}h${at}`, size: 0, capacity }))
  const links = owners.flatMap((owner) => holders.map((holder) => ({ source: owner.id, target: holder.id })))
  return { nodes: [...owners, ...holders], links }
}

async function advised(network: ReturnType<typeof circle>, options = {}) {
  const { short } = await simulate(network, options)
  return Object.fromEntries(short.map(({ id, splitFits }) => [id, splitFits]))
}

test.each([
  ['with 1% to spare', [152, 152, 151, 151], true],
  ['to the last unit', [150, 150, 150, 150], true],
  ['but for one unit', [150, 150, 150, 149], false],
])('the text, the JSON and the report agree on backups that fit split %s', async (_, offers, fits) => {
  const network = circle([100, 100, 100], offers)
  const cwd = scratchFolder()
  const run = (...args: string[]) =>
    kith(join(cwd, 'home'), ['simulate', '-', ...args], { cwd, input: JSON.stringify(network) })
  const { stdout } = await run('--report', 'out.html')
  const json = await run('--json')
  for (const text of [stdout, json.stderr, readFileSync(join(cwd, 'out.html'), 'utf8')]) {
    expect(text).toContain('2 owners short')
    expect(/split/i.test(text)).toBe(fits)
  }
  expect(json.json().short).toMatchObject([{ splitFits: fits }, { splitFits: fits }])
  expect((await simulate(network, { split: true })).short.length === 0).toBe(fits)
})

test('room in all is not enough, since no holder takes more than one copy', async () => {
  expect(await advised(circle([900], [4000, 600]))).toEqual({ o0: false })
})

test('an owner that nothing helps does not hide the advice from another', async () => {
  expect(await advised(circle([90, 5000], [60, 60, 60]))).toEqual({ o0: true, o1: false })
  const [tight, full] = [circle([90], [60, 60, 60]), circle([90], [60, 60], 'far-')]
  const both = { nodes: [...tight.nodes, ...full.nodes], links: [...tight.links, ...full.links] }
  expect(await advised(both)).toEqual({ o0: true, 'far-o0': false })
})

test('splitting is not advised where it would only pass the shortage on', async () => {
  expect(await advised(circle([30, 40], [40, 70]))).toEqual({ o0: false })
})

test('splitting is not advised for backups that are split already', async () => {
  const network = circle([100, 100, 100], [250, 250, 100])
  const options = { algorithm: 'random', split: true } as const
  expect(await simulate(network, { split: true })).toMatchObject({ short: [] })
  expect(Object.values(await advised(network, options))).toEqual([false])
})

test('where every owner reaches every holder, all are advised exactly when the offers add up', async () => {
  const amounts = (minLength: number) =>
    fc.array(fc.integer({ min: 2, max: 40 }), { minLength, maxLength: 5 })
  const seen = new Set<boolean>()
  const property = fc.asyncProperty(amounts(1), amounts(3), async (sizes, offers) => {
    // By Hall's theorem, no set of owners may want more than the holders can take of it.
    const fits = Array.from({ length: 2 ** sizes.length }).every((_, set) => {
      const total = sizes.reduce((sum, size, at) => sum + ((set >> at) & 1) * size, 0)
      return offers.reduce((sum, offer) => sum + Math.min(offer, total), 0) >= 2 * total
    })
    const flags = Object.values(await advised(circle(sizes, offers)))
    if (flags.length === 0) return
    seen.add(fits)
    expect(flags.every(Boolean)).toBe(fits)
  })
  await fc.assert(property, { seed: 1, numRuns: 300 })
  expect(seen.size).toBe(2)
})
