// Limits, shortage, absence and change: what the daemon brings to `level`.
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { level } from '../../src/protocol/level/level.js'
import { Misconduct } from '../../src/protocol/program.js'
import { seededRandom } from '../../src/protocol/random.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runInMemory } from '../../src/sim/run.js'
import { faultsOf, loadsOf } from '../support/judge.js'
import { bytesMoved, onDisks, overbooked } from '../support/judge-moves.js'
import { bytesMovedAgain, changed } from '../support/level-measures.js'
import { withLiar } from '../support/liar.js'

const place = (problem) => runInMemory(level, problem)
const sum = (shares) => [...shares.values()].reduce((total, share) => total + share, 0)

/** Places a LAN of these machines. `on` is a machine's present placement, by holder. */
function lan(machines, replicas = 2, edition = undefined) {
  const network = changed(generate(`lan:${machines.length}`, 1).network, (_, node) => {
    const { size = 0, offer = 0, split = false, site, uptime } = machines[node]
    return { size, capacity: offer, split, site, uptime }
  })
  const previous = machines.map(
    ({ on = {} }) => new Map(Object.entries(on).map(([holder, share]) => [+holder, share])),
  )
  const { placement } = runInMemory(
    level,
    { network, replicas, seed: 1, previous },
    { machine: (node) => machines[node], edition },
  )
  return {
    shares: placement.map((shares) => Object.fromEntries(shares)),
    loads: loadsOf(placement),
    copies: placement.map((shares, node) => sum(shares) / network.nodes[node].size).filter(Number.isFinite),
    moved: bytesMoved(previous, placement),
  }
}
const times = (count, machine) => Array.from({ length: count }, () => machine)

describe.each([
  ['whole', false],
  ['split', true],
])('%s backups', (_, split) => {
  test('load holders in proportion to their offers, and an offer of 0 not at all', () => {
    const owners = [100, 101, 102, 103].map((size) => ({ size, split }))
    const { loads } = lan([{ offer: 3000 }, { offer: 1000 }, { offer: 0 }, ...owners], 1)
    expect(loads.slice(0, 3).map((load) => Math.round(load / 100))).toEqual([3, 1, 0])
  })

  test('stay within the limit, of which a fixed load takes its part', () => {
    const holders = [{ offer: 10_000, limit: 150, fixedLoad: 60 }, { offer: 200 }]
    const { loads, copies } = lan([...holders, { size: 100, split }, { size: 95, split }], 1)
    expect(loads[0]).toBeLessThanOrEqual(90)
    expect(copies).toEqual([1, 1])
  })

  test('count a fixed load towards the fill', () => {
    const { shares } = lan([{ offer: 1000, fixedLoad: 500 }, { offer: 1000 }, { size: 100, split }], 1)
    expect(shares[2]).toEqual({ 1: 100 })
  })

  test('get their own number of copies, less what is parked', () => {
    const owners = [{ replicas: 1 }, { replicas: 3 }, { replicas: 9 }, { parked: 100 }, { parked: 300 }]
    const { copies } = lan([
      ...times(4, { offer: 1000 }),
      ...owners.map((owner) => ({ size: 100, split, ...owner })),
    ])
    expect(copies).toEqual([1, 3, 4, 1, 0])
  })

  test('stay on their holders when they grow or shrink', () => {
    for (const size of [120, 80]) {
      const owners = [
        { size, split, on: { 0: 100, 1: 100 } },
        { size: size + 1, split, on: { 2: 100, 3: 100 } },
      ]
      const { shares } = lan([...times(4, { offer: 1000 }), ...owners])
      expect(shares.slice(4)).toEqual([
        { 0: size, 1: size },
        { 2: size + 1, 3: size + 1 },
      ])
    }
  })

  test('drain a holder whose offer falls below its load, and leave the other copy alone', () => {
    const { shares } = lan([
      { offer: 0 },
      ...times(2, { offer: 1000 }),
      { size: 100, split, on: { 0: 100, 1: 100 } },
    ])
    expect(shares[3]).toEqual({ 1: 100, 2: 100 })
  })

  test('stay on a holder until it is filling up, and then move until it is eased', () => {
    const circle = (count) => [
      ...times(2, { offer: 1000 }),
      ...times(count, { size: 50, split, on: { 0: 50 } }),
    ]
    expect(lan(circle(16), 1).moved).toBe(0)
    expect(lan(circle(17), 1).loads.slice(0, 2)).toEqual([750, 100])
  })

  test('stay on a holder that is filling up when they would only fill another', () => {
    const owners = [
      { size: 900, split, on: { 0: 900 } },
      { size: 740, split, on: { 1: 740 } },
    ]
    expect(lan([...times(2, { offer: 1000 }), ...owners], 1).moved).toBe(0)
  })

  test('make way for an owner that has no other holder, which gets its copy when the room is free', () => {
    const circle = (on) => [{ offer: 100 }, { size: 50, split, on }, { size: 60, split, offer: 1000 }]
    const first = lan(circle({ 0: 50 }), 1)
    expect([first.copies, first.shares[1][0] ?? 0]).toEqual([[1, 0], split ? 40 : 0])
    expect(lan(circle(first.shares[1]), 1).copies).toEqual([1, 1])
  })

  test('do not change their site into the only room that a missing copy has', () => {
    const { copies } = lan(
      [
        { size: 40, split, on: { 1: 40 } },
        { size: 50, split, offer: 60 },
        { offer: 60, site: 'away' },
      ],
      1,
    )
    expect(copies).toEqual([1, 1])
  })

  test('leave a holder over its limit only until the rest fits', () => {
    const holders = [
      { offer: 200, limit: 100 },
      { offer: 1000, uptime: 0.5 },
    ]
    const { moved } = lan(
      [...holders, { size: 80, split, on: { 0: 80 } }, { size: 25, split, on: { 0: 25 } }],
      1,
    )
    expect(moved).toBe(split ? 5 : 25)
  })

  test('go to the holders that are online most, until those would fill up', () => {
    const holders = [
      { offer: 1000, uptime: 0.25 },
      { offer: 1000, uptime: 1 },
    ]
    const loadsWith = (count) => lan([...holders, ...times(count, { size: 50, split })], 1).loads
    expect(loadsWith(10)[1]).toBeGreaterThan(450)
    expect(loadsWith(24).slice(0, 2)).toEqual([450, 750])
    expect(loadsWith(40).slice(0, 2)).toEqual([1000, 1000])
  })

  test('move among unlimited holders for a gain above the tolerance, and not for less', () => {
    const placed = (sizes, holder) => sizes.map((size) => ({ size, split, on: { [holder]: size } }))
    const circle = (more) => [
      ...times(2, { offer: Infinity }),
      ...placed([50, 51, more], 0),
      ...placed([49, 52], 1),
    ]
    expect(lan(circle(8), 1).moved).toBe(0)
    const { loads } = lan([...circle(30), ...placed([31], 0)], 1)
    expect(Math.max(...loads)).toBeLessThanOrEqual(1.12 * 131.5)
  })

  test('give everyone one copy before anyone a second', () => {
    const owners = [100, 101, 102, 103].map((size) => ({ size, split }))
    const { copies } = lan([...times(3, { offer: 210 }), ...owners])
    expect(copies.toSorted()).toEqual([1, 1, 2, 2])
  })

  test('give up a second copy for the first of a newcomer only beside release 1, since its room stays taken', () => {
    const circle = [
      ...times(2, { offer: 110 }),
      { size: 100, split, on: { 0: 100, 1: 100 } },
      { size: 105, split },
    ]
    expect(lan(circle)).toMatchObject({ copies: [2, 0], moved: 0 })
    expect(lan(circle, 2, 1)).toMatchObject({ copies: [1, 1], moved: 105 })
  })

  test("never lose their only copy to a newcomer's", () => {
    const { copies } = lan([
      { offer: 110 },
      { size: 100, split, on: { 0: 100 } },
      { size: 50 },
      { size: 40, split: true },
    ])
    expect(copies).toEqual([1, 0, 0])
  })

  test.each([999, 10_000, Number.MAX_SAFE_INTEGER])('are not crowded out by one of size %i', (size) => {
    const { copies } = lan([
      { offer: 1000 },
      { size, split },
      ...[10, 20, 30].map((size) => ({ size, split })),
    ])
    expect(copies).toEqual([0, 1, 1, 1])
  })

  test('stay balanced beside a wild offer, and beside a wild size on unlimited holders', () => {
    const owners = [100, 101, 102, 103].map((size) => ({ size, split }))
    const wild = Number.MAX_SAFE_INTEGER
    const { loads } = lan([{ offer: wild }, ...times(4, { offer: 1000 }), ...owners])
    expect(Math.max(...loads.slice(1))).toBeLessThanOrEqual(103)
    const { copies } = lan([...times(5, { offer: Infinity }), { size: wild, split }, ...owners])
    expect(copies).toEqual([1, 2, 2, 2, 2])
  })
})

test('a backup larger than every offer fits only when split', () => {
  const copies = (split) => lan([...times(5, { offer: 50 }), { size: 120, split }]).copies
  expect([copies(false), copies(true)]).toEqual([[0], [2]])
})

test('a split backup adds what a parked part leaves', () => {
  const { shares } = lan([
    ...times(2, { offer: 1000 }),
    { size: 100, split: true, parked: 70, on: { 0: 100, 1: 30 } },
  ])
  expect(Object.values(shares[2]).reduce((a, b) => a + b)).toBe(130)
})

test('leftovers that their owner cannot use are no room for it', () => {
  const network = changed(generate('lan:3', 1).network, (_, node) => ({
    size: [100, 0, 0][node],
    capacity: [0, 110, 500][node],
    split: true,
  }))
  const problem = { network, replicas: 1, seed: 1, previous: [new Map([[1, 100]]), new Map(), new Map()] }
  const knowing = (view) =>
    level({ ...view, links: view.links.map((link) => ({ ...link, useful: link.placed && 30 })) })
  expect(runInMemory(knowing, problem).placement[0].get(1)).toBeLessThanOrEqual(40)
})

test('a lone machine, and a circle with no backup, place nothing', () => {
  expect(lan([{ size: 5, offer: 10 }]).shares).toEqual([{}])
  expect(lan(times(2, { offer: 10 })).shares).toEqual([{}, {}])
})

const problems = fc
  .record({
    shape: fc.constantFrom('lan:2', 'lan:4', 'lan:8', 'grid:16', 'mesh:20,degree=5', 'powerlaw:20,degree=4'),
    sizes: fc.constantFrom('size=1', 'size=1000', 'sizes=lognormal', 'sizes=lognormal,size=5'),
    offers: fc.constantFrom(
      '',
      ',offers=unequal',
      ',offers=unequal,room=3',
      ',room=2.1',
      ',offers=unequal,room=1.2',
    ),
    splitShare: fc.constantFrom(0, 0.5, 1),
    replicas: fc.constantFrom(1, 2, 3),
    sites: fc.constantFrom(1, 1, 2, 3),
    sleepers: fc.constantFrom(0, 0, 0.5),
    seed: fc.nat(),
  })
  .map(({ shape, sizes, offers, splitShare, replicas, sites, sleepers, seed }) => {
    const random = seededRandom(seed)
    const { network } = generate(`${shape},${sizes}${offers}`, seed)
    const dress = () => ({
      split: random() < splitShare,
      site: `${Math.floor(sites * random())}`,
      uptime: random() < sleepers ? random() : 1,
    })
    return { network: changed(network, dress), replicas, seed }
  })

/** Fewer copies than asked are no fault here, but part of a copy is. */
function faults(problem, placement) {
  const parts = problem.network.nodes.filter(({ size }, owner) => sum(placement[owner]) % size > 0)
  return [
    ...faultsOf(problem, placement, { mayBeShort: true }),
    ...parts.map(({ id }) => `${id} has part of a copy`),
  ]
}

test.each([
  [1, 1],
  [2, 1],
  [2, 2],
  [2, 3],
  [2, 4],
])(
  'in edition %i, any placement, changed or short, is valid and moves no byte when placed again (%i)',
  (edition, seed) => {
    const property = fc.property(problems, (problem) => {
      const random = seededRandom(problem.seed, 'change')
      const vary = (amount) => (random() < 0.3 ? Math.ceil(amount * (0.5 + random())) : amount)
      const network = changed(problem.network, ({ size, capacity }) => ({
        size: vary(size),
        capacity: vary(capacity),
      }))
      let previous: ReturnType<typeof place>['placement'] | undefined
      for (const next of [problem, { ...problem, network }]) {
        const { placement } = runInMemory(level, { ...next, previous }, { edition })
        expect(faults(next, placement)).toEqual([])
        const stored = onDisks(previous, placement)
        const again = (problem) => runInMemory(level, problem, { edition, stored })
        expect(bytesMovedAgain(again, next, placement)).toBe(0)
        if (edition > 1) expect(overbooked(next.network, previous, placement)).toEqual([])
        previous = placement
      }
    })
    fc.assert(property, { seed, numRuns: 50 })
  },
)

test('nonsense from a neighbour is blamed on it, or leaves the others validly placed', () => {
  const outcomes = { blamed: 0, placed: 0 }
  const property = fc.property(
    problems,
    fc.constantFrom(0.001, 0.01, 0.2),
    fc.boolean(),
    (problem, rate, again) => {
      const previous = again ? place(problem).placement : undefined
      const [liar] = problem.network.nodes
      try {
        const { placement } = runInMemory(withLiar(level, liar.id, problem.seed, rate), {
          ...problem,
          previous,
        })
        expect(faults(problem, placement).filter((fault) => !fault.startsWith(`${liar.id} `))).toEqual([])
        outcomes.placed++
      } catch (error) {
        if (!(error instanceof Misconduct)) throw error
        expect(error.message).toBe(`blames ${liar.id}`)
        outcomes.blamed++
      }
    },
  )
  fc.assert(property, { seed: 1, numRuns: 400 })
  expect(Math.min(outcomes.blamed, outcomes.placed)).toBeGreaterThan(20)
})
