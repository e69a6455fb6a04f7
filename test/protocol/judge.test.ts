import fc from 'fast-check'
import { expect, test } from 'vitest'
import type { Placement } from '../../src/sim/network.js'
import {
  copiesDue,
  faultsOf,
  type Instance,
  loadsOf,
  maxFill,
  norm,
  usableHolders,
} from '../support/judge.js'
import { maximumMatching, optimalLoads, shortestAugmentingPath, splitOptimum } from '../support/judge-flow.js'
import { integerOptimum } from '../support/judge-integer.js'

const tiny = (size: fc.Arbitrary<number>, capacity: fc.Arbitrary<number>) =>
  fc
    .record({
      nodes: fc.array(fc.record({ size, capacity }), { minLength: 5, maxLength: 5 }),
      linked: fc.array(fc.integer({ min: 0, max: 3 }), { minLength: 25, maxLength: 25 }),
      replicas: fc.integer({ min: 1, max: 3 }),
    })
    .map(({ nodes, linked, replicas }): Instance => {
      const all = [...nodes.keys()]
      const neighbours = all.map((a) =>
        all.filter((b) => a !== b && linked[Math.min(a, b) * 5 + Math.max(a, b)]),
      )
      return {
        network: { nodes: nodes.map((node, id) => ({ ...node, id: `${id}`, split: false })), neighbours },
        replicas,
      }
    })

function subsets(items: number[], count: number): number[][] {
  if (count === 0) return [[]]
  return items.flatMap((item, at) => subsets(items.slice(at + 1), count - 1).map((rest) => [item, ...rest]))
}

function everyPlacement(instance: Instance): Placement[] {
  return instance.network.nodes.reduce<Placement[]>(
    (placements, { size }, owner) =>
      subsets(usableHolders(instance.network, owner), copiesDue(instance, owner)).flatMap((holders) =>
        placements.map((placement) => [...placement, new Map(holders.map((holder) => [holder, size]))]),
      ),
    [[]],
  )
}

const offers = fc.constantFrom(0, 1e12, 2e12, 7e12)

test('Lemma 2.1: for equal sizes, one assignment is optimal in every norm, and the judge finds it', () => {
  const property = fc.property(
    tiny(fc.constantFrom(0, 7, 7), fc.constantFrom(0, Infinity, Infinity)),
    (instance) => {
      const all = everyPlacement(instance).map(loadsOf)
      for (const p of [1, 2, 3, Infinity])
        expect(norm(optimalLoads(instance), p)).toBeCloseTo(
          Math.min(...all.map((loads) => norm(loads, p))),
          9,
        )
    },
  )
  fc.assert(property, { seed: 1, numRuns: 40 })
})

test('the integer optimum is that of trying every placement, and the split optimum that of the relaxation', async () => {
  const property = fc.asyncProperty(tiny(fc.constantFrom(0, 3e10, 5e10, 11e10), offers), async (instance) => {
    const { network } = instance
    const best = Math.min(...everyPlacement(instance).map((placement) => maxFill(network, placement)))
    const { lower, upper } = await integerOptimum(instance)
    expect(lower).toBeCloseTo(best, 4)
    expect(upper).toBeCloseTo(best, 4)
    const nodes = network.nodes.map((node) => ({ ...node, split: true }))
    const relaxed = await integerOptimum({ ...instance, network: { ...network, nodes } })
    expect(splitOptimum(instance)).toBeCloseTo(relaxed.upper, 7)
    // The relaxation is told that the split optimum is a lower bound, so that is checked apart.
    const capacity = nodes.map((node) => Math.floor(node.capacity * splitOptimum(instance) * 0.999))
    const demand = nodes.map(({ size }, owner) => size * copiesDue(instance, owner))
    const matched = maximumMatching({
      ...network,
      demand,
      capacity,
      edgeCapacity: nodes.map(({ size }) => size),
    })
    expect(matched < norm(demand, 1)).toBe(best > 0)
  })
  await fc.assert(property, { seed: 2, numRuns: 20 })
})

test('the judge measures an augmenting path in edges', () => {
  const path = {
    neighbours: [[2], [2, 3], [], []],
    demand: [1, 1, 0, 0],
    edgeCapacity: [1, 1, 0, 0],
    capacity: [0, 0, 1, 1],
  }
  expect(shortestAugmentingPath(path, [])).toBe(1)
  expect(shortestAugmentingPath(path, [new Map(), new Map([[2, 1]])])).toBe(3)
  expect(shortestAugmentingPath(path, [new Map([[2, 1]]), new Map([[3, 1]])])).toBe(Infinity)
})

test('the judge names each fault of a placement', () => {
  const nodes = [4, 0, 0].map((size, id) => ({ id: 'abc'[id], size, capacity: 3, split: false }))
  const instance = { network: { nodes, neighbours: [[1], [0], []] }, replicas: 2 }
  const faults = (...shares: [number, number][]) =>
    faultsOf(instance, [new Map(shares), new Map(), new Map()])
  expect(faults()).toEqual(['a places 0, not 4'])
  expect(faults([1, 4])).toEqual(['b holds 4 and offers 3'])
  expect(faults([1, 2], [2, 2])).toEqual([
    'a of size 4 puts 2 on node 1',
    'a uses node 2, which is no usable neighbour',
    'a of size 4 puts 2 on node 2',
  ])
})
