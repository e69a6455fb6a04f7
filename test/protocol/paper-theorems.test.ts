import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { congest } from '../../src/protocol/congest.js'
import { local } from '../../src/protocol/local.js'
import { generate } from '../../src/sim/generate/generate.js'
import type { Network, Outcome, Problem } from '../../src/sim/network.js'
import { runInMemory } from '../../src/sim/run.js'
import { sequential } from '../../src/sim/sequential.js'
import { random } from '../../src/sim/yardsticks/simple.js'
import { hub, smallNetworks } from '../support/bipartite.js'
import { copiesDue, faultsOf, loadsOf, norm } from '../support/judge.js'
import { optimalLoads, splitOptimum } from '../support/judge-flow.js'

type Algorithm = (problem: Problem) => Outcome
const runCongest: Algorithm = (problem) => runInMemory(congest, problem)
const runLocal: Algorithm = (problem) => runInMemory(local, problem)
const NORMS = [1, 2, 3, Infinity]

function loadsBy(algorithm: Algorithm, network: Network, replicas = 1): number[] {
  const problem = { network, replicas, seed: 1 }
  const { placement } = algorithm(problem)
  expect(faultsOf(problem, placement)).toEqual([])
  return loadsOf(placement)
}

const placedSizes = (network: Network) =>
  network.nodes.map(({ size }, owner) => size * copiesDue({ network, replicas: 1 }, owner))

/** The worst ratio, over the norms, to the two lower bounds of Claim 5.5: the split optimum and ‖w‖. */
function worstRatio(
  algorithm: Algorithm,
  network: Network,
  split = optimalLoads({ network, replicas: 1 }, 1),
): number {
  const loads = loadsBy(algorithm, network)
  return Math.max(
    ...NORMS.map((p) => norm(loads, p) / Math.max(norm(split, p), norm(placedSizes(network), p))),
  )
}

/** On a hub the optimum gives each client a server to itself, so it is ‖w‖. */
const ratioOnHub = (algorithm: Algorithm, network: Network) => worstRatio(algorithm, network, [])
const weightedHub = hub(600, 1, (client) => 1 + (client % 2))

/** With sizes scaled to at most n, there are no more weight classes than this. */
function classesOf({ nodes }: Network): number {
  const sizes = nodes.map(({ size }) => size).filter((size) => size > 0)
  return 1 + Math.ceil(Math.log2(Math.min(nodes.length, Math.max(...sizes) / Math.min(...sizes))))
}

describe.each([1, 2, 3])('with r = %i', (replicas) => {
  test('Theorems 1 and 6: for equal sizes, congest is within 8 times the least maximum load', () => {
    const property = fc.property(smallNetworks(), (network) => {
      const optimum = norm(optimalLoads({ network, replicas }), Infinity)
      expect(norm(loadsBy(runCongest, network, replicas), Infinity)).toBeLessThanOrEqual(8 * optimum)
    })
    fc.assert(property, { seed: replicas, numRuns: 60 })
  })

  test('random breaks the factor 8 on a hub, and congest does not', () => {
    const network = hub(60, replicas)
    expect(norm(optimalLoads({ network, replicas }), Infinity)).toBe(1)
    expect(norm(loadsBy(random, network, replicas), Infinity)).toBeGreaterThan(8)
    expect(norm(loadsBy(runCongest, network, replicas), Infinity)).toBeLessThanOrEqual(8)
  })

  // 8 within a class, and 2 for sizes that are rounded up.
  test('Theorem 7: for unequal sizes, congest is within 16 times the least maximum load for each weight class', () => {
    const ratio = (algorithm: Algorithm, network: Network) =>
      norm(loadsBy(algorithm, network, replicas), Infinity) /
      Math.max(splitOptimum({ network, replicas }), ...placedSizes(network)) /
      classesOf(network)
    const network = hub(150, replicas, (client) => 1 + (client % 2))
    fc.assert(
      fc.property(smallNetworks(1e12), (network) => ratio(runCongest, network) <= 16),
      { seed: replicas, numRuns: 30, examples: [[network]] },
    )
    expect(ratio(random, network)).toBeGreaterThan(16)
  })
})

test('Theorem 2: for equal sizes, congest is within 24 times the optimum in every norm, and on every server that has a level', () => {
  const serversAboveBound = (algorithm: Algorithm, network: Network) => {
    const levels = optimalLoads({ network, replicas: 1 })
    // A server of level 0 has clients of level 1 at most, which x_2 saturates: 2 + 4.
    return loadsBy(algorithm, network).filter((load, server) => load > (24 * levels[server] || 6))
  }
  const property = fc.property(smallNetworks(), (network) => {
    expect(worstRatio(runCongest, network)).toBeLessThanOrEqual(24)
    expect(serversAboveBound(runCongest, network)).toEqual([])
  })
  fc.assert(property, { seed: 4, numRuns: 60, examples: [[hub(100, 1)]] })
  expect(worstRatio(random, hub(100, 1))).toBeGreaterThan(24)
  expect(serversAboveBound(random, hub(100, 1))).toHaveLength(1)
})

// docs/placement.md derives these constants from the proofs.
test.each([
  [
    'Theorem 3: congest is within 48 times the optimum in every norm for each weight class',
    runCongest,
    (network) => 48 * classesOf(network),
  ],
  ['Theorem 4 and Claim 5.5: local is within a constant of the optimum in every norm', runLocal, () => 168],
  ['Theorem 5: sequential is within a constant of the optimum in every norm', sequential, () => 75],
])('%s', (_, algorithm, bound) => {
  fc.assert(
    fc.property(smallNetworks(40), (network) => worstRatio(algorithm, network) <= bound(network)),
    { seed: 5, numRuns: 60 },
  )
  // The proofs leave much slack. What is reached on a hub is far less, and random is outside even the proofs.
  expect(ratioOnHub(algorithm, weightedHub)).toBeLessThanOrEqual(24)
  expect(ratioOnHub(random, weightedHub)).toBeGreaterThan(bound(weightedHub))
})

test('Theorem 1, Remark 4.3 and Claim 5.6: on the hard families, rounds stay below log³ n', () => {
  for (const spec of ['staircase:30', 'layers:5', 'star:256', 'scales:128', 'tree:256', 'chain:256']) {
    const { network } = generate(spec, 1)
    for (const algorithm of [runCongest, runLocal])
      expect(algorithm({ network, replicas: 1, seed: 1 }).rounds).toBeLessThan(
        Math.log2(network.nodes.length) ** 3,
      )
  }
})

test('Claim 5.6: the teeth of a comb do not take turns at its hub', () => {
  const [few, many] = [32, 256].map(
    (nodes) => runLocal({ network: generate(`comb:${nodes}`, 1).network, replicas: 1, seed: 1 }).rounds,
  )
  expect(many).toBeLessThan(1.5 * few)
})

test('CONGEST: an edge carries at most 32 log₂ n bits in a round, whatever the sizes, which local exceeds', () => {
  const bitsPerLog = (algorithm: Algorithm, network: Network, replicas: number) =>
    algorithm({ network, replicas, seed: 1 }).maxMessageBits / Math.log2(Math.max(4, network.nodes.length))
  // Where n is least, so is the limit, and a size in bytes would show.
  const examples = ['lan:2', 'lan:4', 'lan:5'].map((spec) => {
    const { nodes, neighbours } = generate(spec, 1).network
    return [{ nodes: nodes.map((node, at) => ({ ...node, size: 2 ** (48 - at) })), neighbours }, 2]
  })
  fc.assert(
    fc.property(
      smallNetworks(1e13),
      fc.integer({ min: 1, max: 3 }),
      (network, replicas) => bitsPerLog(runCongest, network, replicas) <= 32,
    ),
    { seed: 6, numRuns: 60, examples },
  )
  expect(bitsPerLog(runLocal, generate('lan:32,sizes=lognormal', 1).network, 1)).toBeGreaterThan(32)
})
