import fc from 'fast-check'
import { expect, test } from 'vitest'
import { augment, total } from '../../src/protocol/matching/augment.js'
import { sideBySide } from '../../src/protocol/matching/side-by-side.js'
import { seededRandom } from '../../src/protocol/random.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runNodes } from '../../src/sim/run.js'
import { maximumMatching, shortestAugmentingPath } from '../support/judge-flow.js'

/** Random demands and capacities, and a random matching to start from. */
function instance(network, seed, scale) {
  const random = seededRandom(seed)
  const draw = (most) => Math.floor(random() * (most + 1))
  const edgeCapacity = network.nodes.map(() => 1 + draw(scale - 1))
  const demand = edgeCapacity.map((size) => size * draw(3))
  const capacity = network.nodes.map(() => draw(scale + 2))
  const room = [...capacity]
  const start = network.neighbours.map((servers, client) => {
    let want = demand[client]
    const amounts = new Map()
    for (const server of servers) {
      const amount = draw(Math.min(want, room[server], edgeCapacity[client]))
      amounts.set(server, amount)
      want -= amount
      room[server] -= amount
    }
    return amounts
  })
  return { neighbours: network.neighbours, demand, edgeCapacity, capacity, start }
}

function solve(network, instances, maxLength, combine = sideBySide) {
  const index = new Map(network.nodes.map(({ id }, node) => [id, node]))
  function* one(view, { demand, edgeCapacity, capacity, start }) {
    const node = index.get(view.self.id)
    const matching = {
      shares: view.links.map(({ id }) => start[node].get(index.get(id))),
      held: view.links.map(({ id }) => start[index.get(id)].get(node)),
    }
    const bounds = { demand: demand[node], edgeCapacity: () => edgeCapacity[node], capacity: capacity[node] }
    yield* augment(view, matching, { ...bounds, maxLength })
    return matching
  }
  const program = (view) => combine(instances.map((problem) => one(view, problem)))
  return runNodes(program, { network, replicas: 1, seed: 1 })
}

const cases = fc.record({
  spec: fc.constantFrom('lan:7', 'grid:36', 'mesh:40,degree=5', 'powerlaw:40,degree=4'),
  seed: fc.nat(),
  scale: fc.constantFrom(1, 5, 2 ** 40),
  maxLength: fc.constantFrom(1, 3, 5, Infinity),
  count: fc.constantFrom(1, 3),
})

test('no short augmenting path is left, both ends agree, and nobody loses', () => {
  const property = fc.property(cases, ({ spec, seed, scale, maxLength, count }) => {
    const { network } = generate(spec, seed)
    const instances = Array.from({ length: count }, (_, index) => instance(network, seed + index, scale))
    const { results, ports } = solve(network, instances, maxLength)
    instances.forEach((problem, index) => {
      const local = results.map((all) => all[index])
      const matching = local.map(
        ({ shares }, node) => new Map(shares.map((x, port) => [ports[node][port], x])),
      )
      const valid = local.every(
        ({ shares, held }, node) =>
          held.every((amount, port) => amount === matching[ports[node][port]].get(node)) &&
          shares.every((amount) => amount >= 0 && amount <= problem.edgeCapacity[node]) &&
          total(shares) <= problem.demand[node] &&
          total(shares) >= total([...problem.start[node].values()]) &&
          total(held) <= problem.capacity[node],
      )
      expect(valid).toBe(true)
      if (maxLength < Infinity) expect(shortestAugmentingPath(problem, matching)).toBeGreaterThan(maxLength)
      else expect(total(local.map(({ held }) => total(held)))).toBe(maximumMatching(problem))
    })
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('the idle hint changes neither the result nor the cost', () => {
  function* restless(instances) {
    const rounds = sideBySide(instances)
    let step = rounds.next()
    while (!step.done) step = rounds.next(yield { ...step.value, idle: false })
    return step.value
  }
  const { network } = generate('mesh:80,degree=6', 3)
  const instances = [1, 2].map((seed) => instance(network, seed, 1000))
  expect(solve(network, instances, Infinity, restless)).toEqual(solve(network, instances, Infinity))
})
