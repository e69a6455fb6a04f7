// A seeded sample of what `npm run bench:level` measures in full.
import { describe, expect, test } from 'vitest'
import { level } from '../../src/protocol/level/level.js'
import { paperStart } from '../../src/protocol/level/paper-start.js'
import { diskOf, greet } from '../../src/protocol/level/scene.js'
import { balanceWhole } from '../../src/protocol/level/squeeze.js'
import { claim } from '../../src/protocol/level/transfer.js'
import { emptyMatching } from '../../src/protocol/matching/augment.js'
import { seededRandom } from '../../src/protocol/random.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runInMemory } from '../../src/sim/run.js'
import { random } from '../../src/sim/yardsticks/simple.js'
import { loadsOf, maxFill } from '../support/judge.js'
import { optimalLoads, splitOptimum } from '../support/judge-flow.js'
import { integerOptimum } from '../support/judge-integer.js'
import { mostAboveOptimum } from '../support/judge-packing.js'
import {
  changed,
  departureAndArrival,
  hasCostReducingPath,
  mean,
  placeValidly,
} from '../support/level-measures.js'

const place = (problem) => runInMemory(level, problem)
const whole = (spec, replicas, seed = 1) => ({ network: generate(spec, seed).network, replicas, seed })
function split(spec, replicas, seed = 1) {
  const problem = whole(spec, replicas, seed)
  return { ...problem, network: changed(problem.network, () => ({ split: true })) }
}
const descending = (values) => values.toSorted((a, b) => b - a)

const SHAPES = ['lan:3', 'lan:9', 'grid:36', 'mesh:60,degree=6', 'powerlaw:80']
const UNEQUAL = ',offers=unequal,room=100'

describe('equal sizes', () => {
  test.each([1, 2, 3])('are optimal in every norm for r = %i', (replicas) => {
    for (const shape of [...SHAPES, 'staircase:9', 'layers:4']) {
      const problem = whole(`${shape},size=7`, replicas, replicas)
      const { placement } = placeValidly(place, problem)
      expect(hasCostReducingPath(problem, placement), shape).toBe(false)
      expect(descending(loadsOf(placement)), shape).toEqual(descending(optimalLoads(problem)))
    }
  })

  test('give the least possible fill with unequal offers', () => {
    for (const [seed, shape] of SHAPES.entries()) {
      const problem = whole(`${shape},size=7${UNEQUAL}`, 1 + (seed % 3), seed)
      const best = optimalLoads(problem).map((load, node) => load / problem.network.nodes[node].capacity)
      expect(maxFill(problem.network, placeValidly(place, problem).placement), shape).toBe(Math.max(...best))
    }
  })

  test('leave a bad placement that no single move improves', () => {
    const { network, start } = generate('layers:4', 1)
    const problem = { network, replicas: 1, seed: 1 }
    expect(hasCostReducingPath(problem, start)).toBe(true)
    expect(maxFill(network, placeValidly(place, { ...problem, previous: start }).placement)).toBe(1)
  })
})

describe('split backups', () => {
  test.each(['', UNEQUAL])('are within 1.02 of the optimum (%s)', (offers) => {
    for (const [seed, shape] of SHAPES.entries()) {
      for (const replicas of [1, 2, 3]) {
        const problem = split(`${shape},sizes=lognormal${offers}`, replicas, seed)
        const fullest = maxFill(problem.network, placeValidly(place, problem).placement)
        expect(fullest / splitOptimum(problem), shape).toBeLessThanOrEqual(1.02)
      }
    }
  })

  test('have about one holder more than r', () => {
    for (const offers of ['', UNEQUAL]) {
      const { placement } = placeValidly(place, split(`lan:32,sizes=lognormal${offers}`, 2))
      expect(mean(placement.map((shares) => shares.size))).toBeLessThanOrEqual(3)
    }
  })

  test.each(['lan:5', 'lan:12', 'grid:25', 'powerlaw:40'])(
    'on unlimited holders move little, and stay balanced, when one leaves or joins %s',
    async (shape) => {
      for (const node of [0, 1, 2]) {
        const problem = split(`${shape},sizes=lognormal`, 2, node)
        for (const { moved, fullest } of await departureAndArrival(place, problem, node)) {
          expect(moved).toBeLessThanOrEqual(1.25)
          expect(fullest).toBeLessThanOrEqual(1.12)
        }
      }
    },
  )
})

test('whole backups are within 1.03 of the integer optimum on average, and 1.15 at worst', async () => {
  const ratios = []
  for (const shape of [
    'lan:6',
    'lan:7',
    'grid:16',
    'grid:64',
    'mesh:30,degree=5',
    'mesh:150',
    'powerlaw:50',
    'powerlaw:150',
  ]) {
    for (const offers of ['', UNEQUAL]) {
      for (const replicas of [1, 2]) {
        const problem = whole(`${shape},sizes=lognormal${offers}`, replicas, ratios.length)
        const fullest = maxFill(problem.network, placeValidly(place, problem).placement)
        ratios.push(await mostAboveOptimum(problem, fullest))
      }
    }
  }
  expect(mean(ratios)).toBeLessThanOrEqual(1.03)
  expect(Math.max(...ratios)).toBeLessThanOrEqual(1.15)
})

test('whole backups of nearly equal size are passed along a chain across the network', () => {
  const { network } = generate('layers:4', 1)
  const draw = seededRandom(1)
  const uneven = changed(network, ({ size }) => ({ size: size && 100 + Math.floor(10 * draw()) }))
  const { placement } = placeValidly(place, { network: uneven, replicas: 1, seed: 1 })
  expect(maxFill(uneven, placement)).toBeLessThan(110)
})

test('whole and split backups in one circle are within 1.15 of their joint optimum', async () => {
  for (const [seed, shape] of ['lan:5', 'lan:8', 'grid:16', 'powerlaw:20,degree=4'].entries()) {
    for (const offers of ['', UNEQUAL]) {
      const problem = whole(`${shape},sizes=lognormal${offers}`, 2, seed)
      problem.network = changed(problem.network, (_, node) => ({ split: node % 2 === 0 }))
      const { lower } = await integerOptimum(problem, { gap: 0.01 })
      const fullest = maxFill(problem.network, placeValidly(place, problem).placement)
      expect(fullest / lower, shape).toBeLessThanOrEqual(1.15)
    }
  }
})

test.each([
  ['128 equal sizes', whole('lan:128', 3), 400],
  ['128 split backups', split(`lan:128,sizes=lognormal${UNEQUAL}`, 2), 400],
  ['3 whole backups', whole(`lan:3,sizes=lognormal${UNEQUAL}`, 2), 40],
])('a LAN of %s takes few rounds', (_, problem, most) => {
  expect(placeValidly(place, problem).rounds).toBeLessThanOrEqual(most)
})

test.each([
  ['whole', whole],
  ['split', split],
])('eight machines with room to spare place %s backups in at most 100 rounds on average', (_, problemOf) => {
  const rounds = Array.from({ length: 40 }, (_, seed) => {
    const problem = problemOf(`lan:8,sizes=lognormal${seed % 2 ? UNEQUAL : ''}`, 2, seed)
    return placeValidly(place, problem).rounds
  })
  expect(mean(rounds)).toBeLessThanOrEqual(100)
})

test('a ring in the order of its ids is placed at the optimum in rounds that do not grow with it', () => {
  const [small, large] = [50, 400].map((length) => {
    const nodes = Array.from({ length }, (_, at) => ({
      id: `${1000 + at}`,
      size: 1,
      capacity: Infinity,
      split: false,
    }))
    const neighbours = nodes.map((_, at) => [(at + 1) % length, (at + length - 1) % length])
    const { placement, rounds } = placeValidly(place, {
      network: { nodes, neighbours },
      replicas: 1,
      seed: 1,
    })
    expect(Math.max(...loadsOf(placement))).toBe(1)
    return rounds
  })
  expect(large).toBe(small)
})

describe("the paper's start", () => {
  const opened = (program) =>
    function* (view) {
      const { self, links } = view
      const opening = {
        ...self,
        disk: diskOf(self),
        placed: links.map(() => 0),
        most: links.map(() => self.size),
      }
      const scene = yield* greet(view, { ...opening, mostHeld: (_, size) => size }, view.random)
      return scene.whole ? yield* program(scene) : { shares: [] }
    }
  const start = (scene) => paperStart(scene, scene.whole, scene.disk)
  const started = opened(function* (scene) {
    return { shares: yield* start(scene) }
  })
  const searched = opened(function* (scene) {
    const matching = emptyMatching({ links: scene.disks })
    yield* claim(matching, yield* start(scene), { sizes: scene.whole.sizes, capacity: Infinity, whole: true })
    yield* balanceWhole(scene, scene.whole, matching, scene.disk)
    return matching
  })

  test('is within 8 of the optimum for one class of sizes, where chance is not', () => {
    // Each owner may use one small hub, or a holder of its own.
    const owners = 400
    const node = (id, size, capacity) => ({ id, size, capacity, split: false })
    const each = (make) => Array.from({ length: owners }, (_, at) => make(at))
    const nodes = [
      node('hub', 0, 1e5),
      ...each((at) => node(`o${at}`, 101 + (at % 100), 0)),
      ...each((at) => node(`p${at}`, 0, 2e5)),
    ]
    const neighbours = [
      each((at) => 1 + at),
      ...each((at) => [0, 1 + owners + at]),
      ...each((at) => [1 + at]),
    ]
    const problem = { network: { nodes, neighbours }, replicas: 1, seed: 1 }
    const optimum = 200 / 2e5
    expect(
      maxFill(problem.network, placeValidly((each) => runInMemory(started, each), problem).placement),
    ).toBeLessThanOrEqual(8 * optimum)
    expect(maxFill(problem.network, random(problem).placement)).toBeGreaterThan(8 * optimum)
  })

  test('is within 8 for each class of sizes on any network, and the search only lowers it', () => {
    for (const [seed, shape] of [...SHAPES, ...SHAPES, ...SHAPES].entries()) {
      const problem = whole(`${shape},sizes=lognormal,offers=unequal,room=1000`, 1 + (seed % 3), seed)
      const sizes = problem.network.nodes.map(({ size }) => size)
      const classes = new Set(sizes.map((size) => Math.floor(Math.log2(Math.max(...sizes) / size)))).size
      const [first, last] = [started, searched].map((program) =>
        maxFill(problem.network, placeValidly((each) => runInMemory(program, each), problem).placement),
      )
      expect(first).toBeLessThanOrEqual(8 * classes * last)
      expect(last).toBeLessThanOrEqual(first)
    }
  })
})
