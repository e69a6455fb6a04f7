import fc from 'fast-check'
import { expect, test } from 'vitest'
import { removeShortPaths } from '../../src/protocol/client.js'
import { emptyMatching, total } from '../../src/protocol/matching/augment.js'
import { sideBySide } from '../../src/protocol/matching/side-by-side.js'
import { Misconduct } from '../../src/protocol/program.js'
import { seededRandom } from '../../src/protocol/random.js'
import { divide } from '../../src/protocol/short-paths/divide.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runNodes } from '../../src/sim/run.js'
import { shortestAugmentingPath } from '../support/judge-flow.js'
import { withLiar } from '../support/liar.js'

/** Random demands, capacities and unusable edges, and a random matching to start from. */
function instance(network, seed, copiesOfClient) {
  const random = seededRandom(seed)
  const draw = (most) => Math.floor(random() * (most + 1))
  const neighbours = network.neighbours.map((servers) => servers.filter(() => random() < 0.9))
  const demand = network.nodes.map(() => draw(3 * Math.round(copiesOfClient ** random())))
  const capacity = network.nodes.map(() => draw(3 * Math.round(copiesOfClient ** random())))
  const room = [...capacity]
  const start = neighbours.map((servers, client) => {
    let want = demand[client]
    const amounts = new Map()
    for (const server of servers) {
      const amount = draw(Math.min(want, room[server], copiesOfClient))
      amounts.set(server, amount)
      want -= amount
      room[server] -= amount
    }
    return amounts
  })
  return { neighbours, demand, edgeCapacity: demand.map(() => copiesOfClient), capacity, start }
}

function programFor(network, instances, combine = sideBySide) {
  const index = new Map(network.nodes.map(({ id }, node) => [id, node]))
  function* one(view, { neighbours, demand, edgeCapacity, capacity, start }) {
    const node = index.get(view.self.id)
    const others = view.links.map(({ id }) => index.get(id))
    const x = {
      shares: others.map((other) => start[node].get(other) ?? 0),
      held: others.map((other) => start[other].get(node) ?? 0),
    }
    yield* removeShortPaths(view, x, {
      client: demand[node],
      server: capacity[node],
      copiesOfClient: edgeCapacity[node],
      usable: (port) => neighbours[node].includes(others[port]),
    })
    return x
  }
  return (view) => combine(instances.map((problem) => one(view, problem)))
}

/** The nodes that are outside their bounds, have lost, or disagree with a neighbour. Those before `first` lie. */
function invalidNodes({ neighbours, demand, edgeCapacity, capacity, start }, local, ports, first = 0) {
  const isValid = ({ shares, held }, node) =>
    ports[node].every(
      (other, port) =>
        (other < first || held[port] === local[other].shares[ports[other].indexOf(node)]) &&
        shares[port] >= 0 &&
        shares[port] <= (neighbours[node].includes(other) ? edgeCapacity[node] : 0),
    ) &&
    total(shares) <= demand[node] &&
    total(shares) >= total([...start[node].values()]) &&
    total(held) <= capacity[node] &&
    total(held) >= total(start.map((amounts) => amounts.get(node) ?? 0))
  return [...local.keys()].filter((node) => node >= first && !isValid(local[node], node))
}

test.each([1, 2])('in edition %i no short path is left, both ends agree, and nobody loses', (edition) => {
  const specs = fc.constantFrom('lan:7', 'grid:36', 'mesh:40,degree=5', 'powerlaw:40,degree=4')
  const cases = [specs, fc.nat(), fc.constantFrom(1, 1, 5, 2 ** 20), fc.constantFrom(1, 2)]
  const property = fc.property(...cases, (spec, seed, copiesOfClient, count) => {
    const { network } = generate(spec, seed)
    const instances = Array.from({ length: count }, (_, at) => instance(network, seed + at, copiesOfClient))
    const run = runNodes(programFor(network, instances), { network, replicas: 1, seed }, { edition })
    instances.forEach((problem, at) => {
      const local = run.results.map((all) => all[at])
      expect(invalidNodes(problem, local, run.ports)).toEqual([])
      const x = local.map(({ shares }, node) => new Map(shares.map((n, port) => [run.ports[node][port], n])))
      expect(shortestAugmentingPath(problem, x)).toBeGreaterThan(4 * Math.ceil(Math.log2(2 * x.length)) + 1)
    })
  })
  fc.assert(property, { seed: 1, numRuns: edition === 1 ? 15 : 100 })
})

test.each([1, 9])('a liar is blamed, or leaves a valid matching with edges of %i', (copiesOfClient) => {
  const outcomes = { blamed: 0, valid: 0 }
  const property = fc.property(fc.nat(), fc.constantFrom(0.005, 0.05), (seed, rate) => {
    const { network } = generate('powerlaw:10,degree=4', seed)
    const problem = instance(network, seed, copiesOfClient)
    const alone = programFor(network, [problem], ([rounds]) => rounds)
    try {
      const run = runNodes(withLiar(alone, 'n0', seed, rate), { network, replicas: 1, seed })
      expect(invalidNodes(problem, run.results, run.ports, 1)).toEqual([])
      outcomes.valid++
    } catch (error) {
      if (!(error instanceof Misconduct)) throw error
      expect(error.message).toBe('blames n0')
      outcomes.blamed++
    }
  })
  fc.assert(property, { seed: 2, numRuns: 200 })
  expect(Math.min(outcomes.blamed, outcomes.valid)).toBeGreaterThan(20)
})

test('the idle hint changes neither the result nor the cost', () => {
  function* restless(instances) {
    const rounds = sideBySide(instances)
    let step = rounds.next()
    while (!step.done) step = rounds.next(yield { ...step.value, idle: false })
    return step.value
  }
  const { network } = generate('mesh:80,degree=6', 3)
  const instances = [1, 2].map((seed) => instance(network, seed, 1))
  const run = (combine?) =>
    runNodes(programFor(network, instances, combine), { network, replicas: 1, seed: 1 })
  expect(run(restless)).toEqual(run())
})

test('eight machines with twice the room that two copies need are matched in under six rounds on average', () => {
  function* program(view) {
    const x = emptyMatching(view)
    yield* removeShortPaths(view, x, { client: 2, server: 4, copiesOfClient: 1 })
    return total(x.shares)
  }
  const { network } = generate('lan:8', 1)
  const runs = Array.from({ length: 40 }, (_, seed) => runNodes(program, { network, replicas: 2, seed }))
  expect(new Set(runs.flatMap(({ results }) => results))).toEqual(new Set([2]))
  expect(total(runs.map(({ rounds }) => rounds)) / runs.length).toBeLessThan(6)
})

test('an amount is divided whole, within the limits, and no part falls a unit below its share', () => {
  const part = fc.record({ exponent: fc.integer({ min: -80, max: 0 }), limit: fc.nat(2 ** 20) })
  const property = fc.property(fc.array(part, { minLength: 1 }), fc.nat(2 ** 22), (asks, amount) => {
    const weights = asks.map(({ exponent }) => 1.3 ** exponent)
    const limits = asks.map(({ limit }) => limit)
    const parts = divide(amount, weights, limits, seededRandom(amount))
    expect(total(parts)).toBe(Math.min(amount, total(limits)))
    for (const [at, given] of parts.entries()) {
      expect(Number.isInteger(given) && given <= limits[at]).toBe(true)
      expect(given).toBeGreaterThan(Math.min(limits[at], (amount * weights[at]) / total(weights)) - 1.001)
    }
  })
  fc.assert(property, { seed: 3, numRuns: 200 })
})
