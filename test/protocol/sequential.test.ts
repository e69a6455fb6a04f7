import fc from 'fast-check'
import { expect, test } from 'vitest'
import { seededRandom } from '../../src/protocol/random.js'
import { GrowingMatching } from '../../src/protocol/sequential/blocking-flow.js'
import { DynamicTrees } from '../../src/protocol/sequential/dynamic-trees.js'
import { type Graph, graphOf } from '../../src/protocol/sequential/graph.js'
import { cancelCycles, roundForest } from '../../src/protocol/sequential/rounding.js'
import { splitAssignment } from '../../src/protocol/sequential/split-assignment.js'
import type { Network } from '../../src/sim/network.js'
import { sequential } from '../../src/sim/sequential.js'
import { bipartite, hub, smallNetworks } from '../support/bipartite.js'
import { faultsOf, loadsOf, norm, usableHolders } from '../support/judge.js'
import { optimalLoads, shortestAugmentingPath } from '../support/judge-flow.js'

function pose(network: Network) {
  const neighbours = network.nodes.map(({ size }, node) => (size > 0 ? usableHolders(network, node) : []))
  const weights = network.nodes.map(({ size }, node) => (neighbours[node].length > 0 ? size : 0))
  return { neighbours, weights, graph: graphOf(neighbours, () => true) }
}

function placementOf({ order, clientOf, serverOf }: Graph, amounts: Int32Array) {
  const placement = Array.from({ length: order }, () => new Map<number, number>())
  for (const [edge, amount] of amounts.entries())
    if (amount !== 0) placement[clientOf[edge]].set(serverOf[edge], amount)
  return placement
}

const totalsOf = (placement) => placement.map((shares) => norm([...shares.values()], 1))

function hasCycle({ order, clientOf, serverOf }: Graph, amounts: Int32Array): boolean {
  const above = Array.from({ length: 2 * order }, (_, vertex) => vertex)
  const top = (vertex: number) => {
    while (above[vertex] !== vertex) vertex = above[vertex] = above[above[vertex]]
    return vertex
  }
  return amounts.some((amount, edge) => {
    if (amount === 0) return false
    const [a, b] = [top(clientOf[edge]), top(order + serverOf[edge])]
    above[a] = b
    return a === b
  })
}

function expectRounding(graph: Graph, split: Int32Array): void {
  const before = placementOf(graph, split)
  const [weights, tau] = [totalsOf(before), loadsOf(before)]
  const forest = cancelCycles(graph, split)
  expect(hasCycle(graph, forest)).toBe(false)
  expect(forest.every((amount, edge) => amount === 0 || (amount > 0 && split[edge] > 0))).toBe(true)
  expect(totalsOf(placementOf(graph, forest))).toEqual(weights)
  expect(loadsOf(placementOf(graph, forest))).toEqual(tau)
  const assignment = roundForest(graph, forest)
  const clientsOf = tau.map((): number[] => [])
  expect(weights.every((weight, client) => weight === 0 || before[client].has(assignment[client]))).toBe(true)
  for (const [client, weight] of weights.entries()) clientsOf[assignment[client]]?.push(weight)
  expect(clientsOf.filter((sizes, server) => norm(sizes, 1) > tau[server] + norm(sizes, Infinity))).toEqual(
    [],
  )
}

test('Lemma 5.3: rounding a split assignment adds at most one client’s weight to a server', () => {
  let cyclic = 0
  const property = fc.property(
    smallNetworks(),
    fc.nat(),
    fc.constantFrom(2, 5, 1e6),
    (network, seed, most) => {
      const { graph } = pose(network)
      const random = seededRandom(seed)
      const split = graph.serverOf.map(() => Math.floor(random() * most))
      if (hasCycle(graph, split)) cyclic++
      expectRounding(graph, split)
    },
  )
  fc.assert(property, { seed: 1, numRuns: 150 })
  expect(cyclic).toBeGreaterThan(75)
})

test('cycles of tens of thousands of edges are cancelled, each by one operation on the dynamic trees', () => {
  const servers = 20_000
  const random = seededRandom(1)
  const path = Array.from({ length: servers - 1 }, (_, server) => [server, server + 1])
  const chords = Array.from({ length: servers / 4 }, (_, server) => [server, servers - 1 - server])
  const { graph } = pose(bipartite(servers, [...path, ...chords]))
  // The chords are light, so they run out first and the long path stays.
  const split = graph.serverOf.map((_, edge) => (edge < 2 * path.length ? 1e6 : 1) + Math.floor(random() * 9))
  expectRounding(graph, split)
})

test('dynamic trees drain and cut as a walk along the path does', () => {
  const property = fc.property(fc.nat(), fc.integer({ min: 2, max: 30 }), (seed, vertices) => {
    const random = seededRandom(seed)
    const draw = (below: number) => Math.floor(random() * below)
    const trees = new DynamicTrees(vertices, 150)
    const edges: { tail: number; head: number; amount: number }[] = []
    const walk = (from: number, to: number, via?: object) => {
      if (from === to) return []
      for (const edge of edges) {
        if (edge === via || edge.amount === 0 || (edge.tail !== from && edge.head !== from)) continue
        const rest = walk(edge.tail + edge.head - from, to, edge)
        if (rest) return [{ edge, along: edge.tail === from }, ...rest]
      }
    }
    for (let step = 0; step < 150; step++) {
      // Amounts are too many for two edges to empty at once, so the edge to cut is never in doubt.
      const [from, most] = [draw(vertices), 1 + draw(2 ** 22)]
      const to = (from + 1 + draw(vertices - 1)) % vertices
      const path = walk(from, to)
      const moved = path
        ? Math.min(most, ...path.filter(({ along }) => along).map(({ edge }) => edge.amount))
        : 0
      expect(trees.drain(from, to, most)).toBe(moved)
      for (const { edge, along } of path ?? []) edge.amount += along ? -moved : moved
      if (moved === most) continue
      trees.link(edges.length, to, from, most)
      edges.push({ tail: to, head: from, amount: most })
    }
    expect(edges.map((_, edge) => trees.amountOf(edge))).toEqual(edges.map(({ amount }) => amount))
  })
  fc.assert(property, { seed: 2, numRuns: 30 })
})

test('Lemma 5.7: blocking flows leave a (κ, τ)-matching with no short augmenting path', () => {
  let longerLeft = 0
  const property = fc.property(smallNetworks(20), fc.constantFrom(1, 3, 5, 41), (network, maxLength) => {
    const { graph, neighbours, weights } = pose(network)
    const matching = new GrowingMatching(graph, Int32Array.from(weights))
    for (const capacity of [3, 7, 20]) {
      matching.grow(capacity, maxLength)
      const x = placementOf(graph, matching.amounts)
      expect(Math.min(...matching.amounts, ...matching.lack)).toBeGreaterThanOrEqual(0)
      expect(totalsOf(x)).toEqual(weights.map((weight, client) => weight - matching.lack[client]))
      expect(norm(loadsOf(x), Infinity)).toBeLessThanOrEqual(capacity)
      const problem = {
        neighbours,
        demand: weights,
        edgeCapacity: weights,
        capacity: weights.map(() => capacity),
      }
      const shortest = shortestAugmentingPath(problem, x)
      expect(shortest).toBeGreaterThan(maxLength)
      if (shortest < Infinity) longerLeft++
    }
  })
  fc.assert(property, { seed: 3, numRuns: 150 })
  expect(longerLeft).toBeGreaterThan(30)
})

test('Observation 5.2 and Lemma 5.8: the split assignment is within 24 times the split optimum in every norm', () => {
  const property = fc.property(smallNetworks(20), (network) => {
    const { graph, weights } = pose(network)
    const split = placementOf(graph, splitAssignment(graph, Int32Array.from(weights)))
    expect(totalsOf(split)).toEqual(weights)
    const optimum = optimalLoads({ network, replicas: 1 }, 1)
    for (const p of [1, 2, 3, Infinity])
      expect(norm(loadsOf(split), p)).toBeLessThanOrEqual(24 * norm(optimum, p))
    expect(norm(loadsOf(split), Infinity)).toBeLessThanOrEqual(8 * norm(optimum, Infinity))
  })
  fc.assert(property, { seed: 4, numRuns: 60, examples: [[hub(100, 1, () => 3)]] })
})

test('sequential takes sizes in bytes, owners with no holder and an empty network, and refuses a second copy', () => {
  const network = bipartite(2, [[0, 1], [], [1], [0]], (client) => [2 ** 52, 5, 1, 0][client])
  const problem = { network, replicas: 1, seed: 1 }
  expect(faultsOf(problem, sequential(problem).placement)).toEqual([])
  expect(sequential({ ...problem, network: bipartite(0, []) }).placement).toEqual([])
  expect(() => sequential({ ...problem, replicas: 2 })).toThrow(/one copy/)
})
