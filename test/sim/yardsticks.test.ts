import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { generate } from '../../src/sim/generate/generate.js'
import { copiesOf, movedBetween } from '../../src/sim/loads.js'
import type { Network, Placement } from '../../src/sim/network.js'
import { exact } from '../../src/sim/yardsticks/exact.js'
import { fillLowerBound, loadLowerBound } from '../../src/sim/yardsticks/lower-bound.js'
import { greedy, random, rendezvous, selfish } from '../../src/sim/yardsticks/simple.js'
import { copiesDue, faultsOf, loadsOf, maxFill, usableHolders } from '../support/judge.js'
import { optimalLoads } from '../support/judge-flow.js'

function problems(
  maxNodes: number,
  size: fc.Arbitrary<number>,
  capacity: fc.Arbitrary<number>,
  split: fc.Arbitrary<boolean>,
) {
  const nodes = fc.array(fc.record({ size, capacity, split }), {
    minLength: 1,
    maxLength: maxNodes,
    size: 'max',
  })
  return fc.tuple(nodes, fc.nat(), fc.integer({ min: 1, max: 3 })).map(([list, seed, replicas]) => ({
    network: {
      nodes: list.map((node, index) => ({ id: `n${index}`, ...node })),
      neighbours: generate(`mesh:${list.length},degree=6`, seed).network.neighbours,
    },
    replicas,
    seed,
  }))
}

const unlimited = fc.constantFrom(Infinity, Infinity, Infinity, 0)
const [whole, split] = [fc.constant(false), fc.constant(true)]
const sorted = (values: number[]) => values.toSorted((a, b) => b - a)

/** Every placement of whole backups within the offers, with any number of copies. */
function* allPlacements(
  network: Network,
  replicas: number,
  chosen: Map<number, number>[] = [],
): Generator<Placement> {
  const { nodes } = network
  const owner = chosen.length
  if (owner === nodes.length) {
    if (loadsOf(chosen).every((load, holder) => load <= nodes[holder].capacity)) yield chosen
    return
  }
  const holders = nodes[owner].size > 0 ? usableHolders(network, owner) : []
  for (let mask = 0; mask < 2 ** holders.length; mask++) {
    const some = holders.filter((_, at) => mask & (1 << at))
    const shares = new Map(some.map((holder) => [holder, nodes[owner].size]))
    if (some.length <= replicas) yield* allPlacements(network, replicas, [...chosen, shares])
  }
}

describe('exact', () => {
  test.each([
    ['equal sizes', problems(40, fc.constantFrom(0, 7, 7), unlimited, whole), 7],
    ['split backups', problems(25, fc.nat(30), unlimited, split), 1],
  ])('is optimal in every norm for %s, and meets the lower bound', (_, arbitrary, unit) =>
    fc.assert(
      fc.asyncProperty(arbitrary, async (problem) => {
        const { placement } = await exact(problem)
        const best = optimalLoads(problem, unit)
        expect(faultsOf(problem, placement)).toEqual([])
        expect(sorted(loadsOf(placement))).toEqual(sorted(best))
        expect(loadLowerBound(problem.network, copiesOf(problem.network, placement))).toBe(Math.max(...best))
      }),
      { seed: 1, numRuns: 60 },
    ),
  )

  test('has the least fill with unequal offers, and meets the lower bound', () =>
    fc.assert(
      fc.asyncProperty(
        problems(15, fc.nat(20), fc.constantFrom(0, 300, 700, 1900), split),
        async (problem) => {
          const { network } = problem
          const { placement } = await exact(problem)
          const best = Math.max(
            ...optimalLoads(problem, 1).map((load, at) => load / (network.nodes[at].capacity || 1)),
          )
          expect(faultsOf(problem, placement)).toEqual([])
          expect(maxFill(network, placement)).toBe(best)
          expect(fillLowerBound(network, copiesOf(network, placement))).toBe(best)
        },
      ),
      { seed: 2, numRuns: 60 },
    ))

  test('agrees with a search of all whole placements, also when space is short', async () => {
    let short = 0
    await fc.assert(
      fc.asyncProperty(problems(4, fc.nat(9), fc.nat(20), whole), async (problem) => {
        const { network, replicas } = problem
        // More first copies are better, then more second ones, and only then a lower fill.
        const cost = (placement: Placement) =>
          placement.reduce((sum, { size }) => sum - [0, 1000, 1100, 1110][size], maxFill(network, placement))
        const all = [...allPlacements(network, replicas)]
        const { placement } = await exact(problem)
        const copies = copiesOf(network, placement)
        if (copies.some((count, owner) => count < copiesDue(problem, owner))) short++
        expect(faultsOf(problem, placement, { mayBeShort: true })).toEqual([])
        expect(cost(placement)).toBeCloseTo(Math.min(...all.map(cost)), 6)
        const alike = all.filter((other) => other.every(({ size }, owner) => size === copies[owner]))
        expect(fillLowerBound(network, copies)).toBeLessThanOrEqual(
          Math.min(...alike.map((other) => maxFill(network, other))),
        )
        expect(loadLowerBound(network, copies)).toBeLessThanOrEqual(
          Math.min(...alike.map((other) => Math.max(...loadsOf(other)))),
        )
      }),
      { seed: 3, numRuns: 40 },
    )
    expect(short).toBeGreaterThan(5)
  })

  test('refuses a large network of unequal whole backups', async () => {
    const { network } = generate('lan:50,sizes=lognormal', 1)
    await expect(exact({ network, replicas: 2, seed: 1 })).rejects.toThrow(/only up to 2,000 pairs/)
  })

  test('follows a path through every node without running out of stack', async () => {
    const count = 20_000
    const nodes = Array.from({ length: count }, (_, at) => ({
      id: `${at}`,
      size: at % 2,
      capacity: at % 2 ? 0 : 1,
      split: false,
    }))
    const neighbours = nodes.map((_, at) => [at + 1, at - 1].filter((other) => other >= 0 && other < count))
    const problem = { network: { nodes, neighbours }, replicas: 1, seed: 1 }
    expect(faultsOf(problem, (await exact(problem)).placement)).toEqual([])
  })
})

describe.each(Object.entries({ exact, random, rendezvous, greedy, selfish }))('%s', (name, algorithm) => {
  test('keeps within the offers, and places only complete copies', () =>
    fc.assert(
      fc.asyncProperty(problems(8, fc.nat(60), fc.nat(120), fc.boolean()), async (problem) => {
        const { placement } = await algorithm(problem)
        expect(faultsOf(problem, placement, { mayBeShort: true })).toEqual([])
        for (const [owner, shares] of placement.entries()) {
          expect(
            [...shares.values()].reduce((sum, share) => sum + share, 0) %
              (problem.network.nodes[owner].size || 1),
          ).toBe(0)
        }
      }),
      { seed: 4, numRuns: name === 'exact' ? 8 : 60 },
    ))

  test('gives everyone one copy before anyone a second', async () => {
    const { network } = generate('lan:12,room=1.5,size=2', 1)
    const halved = {
      ...network,
      nodes: network.nodes.map((node, at) => ({ ...node, capacity: at % 2 ? 4 : 2 })),
    }
    const { placement } = await algorithm({ network: halved, replicas: 2, seed: 1 })
    expect(Math.min(...placement.map(({ size }) => size))).toBe(1)
  })
})

test.each(Object.entries({ random, greedy, rendezvous }))(
  '%s moves only what a departure forces',
  (_, algorithm) => {
    const { network } = generate('lan:30', 1)
    const previous = algorithm({ network, replicas: 2, seed: 1 }).placement
    const without = { ...network, nodes: network.nodes.with(3, { ...network.nodes[3], capacity: 0 }) }
    const { placement } = algorithm({ network: without, replicas: 2, seed: 1, previous })
    expect(loadsOf(previous)[3]).toBeGreaterThan(0)
    expect(movedBetween(previous, placement)).toBe(loadsOf(previous)[3])
  },
)

test('rendezvous loads holders in proportion to their offers', () => {
  const nodes = Array.from({ length: 2002 }, (_, at) => ({
    id: `${at}`,
    size: Number(at > 1),
    capacity: [3000, 9000][at] ?? 0,
    split: false,
  }))
  const owners = [...nodes.keys()].slice(2)
  const network = { nodes, neighbours: nodes.map((_, at) => (at > 1 ? [0, 1] : owners)) }
  expect(loadsOf(rendezvous({ network, replicas: 1, seed: 1 }).placement)[0] / 2000).toBeCloseTo(0.25, 1)
})

test('selfish takes a round for each step of a staircase, and is stuck on layers', () => {
  const run = (spec: string) => {
    const { network, start } = generate(spec, 1)
    const { rounds, placement } = selfish({ network, replicas: 1, seed: 1, previous: start })
    return { rounds, load: Math.max(...loadsOf(placement)) }
  }
  expect(run('staircase:20')).toEqual({ rounds: 20, load: 20 })
  expect(run('layers:5')).toEqual({ rounds: 0, load: 5 })
})
