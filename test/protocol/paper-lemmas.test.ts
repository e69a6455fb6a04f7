import fc from 'fast-check'
import { expect, test } from 'vitest'
import { introduce, removeShortPaths } from '../../src/protocol/client.js'
import { roundByMatchings, splitAssignment } from '../../src/protocol/local.js'
import { seededRandom } from '../../src/protocol/random.js'
import { evenPathLength, shortPathLength } from '../../src/protocol/structural-lemma.js'
import type { Network, Placement } from '../../src/sim/network.js'
import { runNodes } from '../../src/sim/run.js'
import { bipartite, smallNetworks } from '../support/bipartite.js'
import { copiesDue, loadsOf, norm, usableHolders } from '../support/judge.js'
import { type Capacities, optimalPlacement, shortestAugmentingPath } from '../support/judge-flow.js'

const sumOf = (amounts: ReadonlyMap<number, number>) => norm([...amounts.values()], 1)

/** The (1, capacity, r)-matchings of a network. */
function unitProblem(network: Network, replicas: number, capacity: number): Capacities {
  return {
    neighbours: network.nodes.map((_, node) => usableHolders(network, node)),
    demand: network.nodes.map((_, node) => copiesDue({ network, replicas }, node)),
    edgeCapacity: network.nodes.map(() => 1),
    capacity: network.nodes.map(() => capacity),
  }
}

/** Line 2 of Algorithm 1, by message passing. */
function matchByMessages(
  network: Network,
  { demand, capacity }: Capacities,
  start: Placement = [],
  even = false,
): Placement {
  const index = new Map(network.nodes.map(({ id }, node) => [id, node]))
  const amount = (client, server) => start[index.get(client)]?.get(index.get(server)) ?? 0
  const { results, ports } = runNodes(
    function* (view) {
      const { id } = view.self
      const x = {
        shares: view.links.map((link) => amount(id, link.id)),
        held: view.links.map((link) => amount(link.id, id)),
      }
      const node = index.get(id)
      yield* removeShortPaths(view, x, {
        client: demand[node],
        server: capacity[node],
        copiesOfClient: 1,
        even,
      })
      return x.shares
    },
    { network, replicas: 1, seed: 1 },
  )
  return results.map((shares, node) => new Map(shares.map((share, port) => [ports[node][port], share])))
}

/** A matching with no augmenting path of one edge, made with no care for longer ones. */
function carelessMatching({ neighbours, demand, edgeCapacity, capacity }: Capacities): Placement {
  const room = [...capacity]
  return neighbours.map((servers, client) => {
    const amounts = new Map<number, number>()
    for (const server of servers) {
      amounts.set(server, Math.min(demand[client] - sumOf(amounts), edgeCapacity[client], room[server]))
      room[server] -= amounts.get(server)
    }
    return amounts
  })
}

/**
 * A tree of servers in which each inner one holds `fanOut` clients that could move to its children, and a last
 * client that wants the root. One client on each server is feasible, yet all room is at the leaves.
 */
function crowdedTree(fanOut: number, depth: number) {
  let servers = 0
  for (let layer = 0; layer <= depth; layer++) servers += fanOut ** layer
  const choices = Array.from({ length: servers - 1 }, (_, client) => [
    Math.floor(client / fanOut),
    client + 1,
  ])
  const network = bipartite(servers, [...choices, [0]])
  const start = network.nodes.map(
    (_, node) => new Map(choices[node - servers] ? [[choices[node - servers][0], 1]] : []),
  )
  return { network, servers, start, problem: unitProblem(network, 1, fanOut) }
}

test('Lemma 3.1: with α times the capacity needed, an unsaturated client has an augmenting path of 2⌈log_α τ(S)⌉ + 1', () => {
  let unsaturated = 0
  const property = fc.property(smallNetworks(9), fc.constantFrom(2, 3), fc.nat(), (network, alpha, seed) => {
    const random = seededRandom(seed)
    const { neighbours } = unitProblem(network, 1, 0)
    const demand = network.nodes.map(({ size }, client) => (neighbours[client].length > 0 ? size : 0))
    const tau = demand.map(() => 0)
    neighbours.forEach((servers, client) => {
      if (demand[client] > 0) tau[servers[Math.floor(random() * servers.length)]] += demand[client]
    })
    const problem = { neighbours, demand, edgeCapacity: demand, capacity: tau.map((load) => alpha * load) }
    const x = carelessMatching(problem)
    for (const client of demand.keys()) {
      if (sumOf(x[client]) === demand[client]) continue
      unsaturated++
      const onlyThis = x.map((amounts, other) => (other === client ? demand[other] : sumOf(amounts)))
      const bound = 2 * Math.ceil(Math.log(norm(tau, 1)) / Math.log(alpha)) + 1
      expect(shortestAugmentingPath({ ...problem, demand: onlyThis }, x)).toBeLessThanOrEqual(bound)
    }
  })
  fc.assert(property, { seed: 1, numRuns: 400 })
  expect(unsaturated).toBeGreaterThan(40)
})

test('Lemma 3.1 is tight on a binary tree, and false for α = 1', () => {
  const tree = crowdedTree(2, 7)
  expect(shortestAugmentingPath(tree.problem, tree.start)).toBe(2 * Math.floor(Math.log2(tree.servers)) + 1)
  expect(loadsOf(matchByMessages(tree.network, tree.problem, tree.start)).reduce((a, b) => a + b)).toBe(
    tree.servers,
  )
  const chain = crowdedTree(1, 60)
  expect(shortestAugmentingPath(chain.problem, chain.start)).toBeGreaterThan(
    shortPathLength(2 * chain.servers),
  )
})

test('Lemma A.3: with twice the optimal capacity, a matching with r copies is client-perfect or has a short augmenting path', () => {
  let imperfect = 0
  const property = fc.property(fc.nat(), fc.integer({ min: 1, max: 3 }), (seed, replicas) => {
    // Client c can have the servers from c on, for an optimum of r, and prefers some of the first.
    const random = seededRandom(seed)
    const choices = Array.from({ length: 60 }, (_, client) => {
      const preferred = Array.from({ length: replicas + 1 }, () => Math.floor(random() * (60 - client)))
      return [
        ...new Set([
          ...preferred,
          ...Array.from({ length: replicas }, (_, copy) => (59 - client + copy) % 60),
        ]),
      ]
    })
    const problem = unitProblem(bipartite(60, choices), replicas, 2 * replicas)
    const x = carelessMatching(problem)
    if (norm(loadsOf(x), 1) === 60 * replicas) return
    imperfect++
    expect(shortestAugmentingPath(problem, x)).toBeLessThanOrEqual(evenPathLength(60))
  })
  fc.assert(property, { seed: 2, numRuns: 60 })
  expect(imperfect).toBeGreaterThan(30)
})

test('Lemmas 4.1 and A.4: no augmenting path of length 4⌈log n⌉ + 1 is left', () => {
  const replicas = fc.integer({ min: 1, max: 3 })
  const property = fc.property(smallNetworks(), replicas, replicas, (network, replicas, capacity) => {
    const problem = unitProblem(network, replicas, capacity)
    const x = matchByMessages(network, problem, carelessMatching(problem))
    expect(shortestAugmentingPath(problem, x)).toBeGreaterThan(
      4 * Math.ceil(Math.log2(network.nodes.length)) + 1,
    )
  })
  fc.assert(property, { seed: 3, numRuns: 100 })
  // The one path of a chain goes if it is just short enough, and stays if it is long.
  for (const [depth, left] of [
    [10, Infinity],
    [60, 121],
  ]) {
    const { network, problem, start } = crowdedTree(1, depth)
    expect(shortestAugmentingPath(problem, matchByMessages(network, problem, start))).toBe(left)
  }
})

test('with one capacity on all servers, paths of 2⌈log n⌉ + 1 are removed, and that serves the tightest tree', () => {
  // These chains have 10 and 12 nodes, and one path of 9 and of 11 edges.
  for (const [depth, left] of [
    [4, Infinity],
    [5, 11],
  ]) {
    const { network, problem, start } = crowdedTree(1, depth)
    expect(shortestAugmentingPath(problem, matchByMessages(network, problem, start, true))).toBe(left)
  }
  const { network, problem, start, servers } = crowdedTree(2, 6)
  expect(norm(loadsOf(matchByMessages(network, problem, start, true)), 1)).toBe(servers)
})

function levelsOf(network: Network) {
  const optimum = optimalPlacement({ network, replicas: 1 })
  const ofServer = loadsOf(optimum)
  return { optimum, ofServer, ofClient: optimum.map((shares) => ofServer[[...shares.keys()][0]] ?? 0) }
}

test('Lemma 4.6 and Corollary 4.7: the optimum has no cost-reducing path, so no client has a server two levels below it', () => {
  const property = fc.property(smallNetworks(), (network) => {
    const { optimum, ofServer, ofClient } = levelsOf(network)
    const { neighbours, edgeCapacity } = unitProblem(network, 1, 0)
    for (const level of new Set(ofClient)) {
      // If each client of this level asks for one more, a cost-reducing path is an augmenting path.
      const demand = optimum.map(
        (shares, client) => shares.size + Number(shares.size > 0 && ofClient[client] === level),
      )
      const capacity = ofServer.map(() => level - 1)
      expect(shortestAugmentingPath({ neighbours, demand, edgeCapacity, capacity }, optimum)).toBe(Infinity)
    }
    for (const [client, level] of ofClient.entries())
      expect(Math.min(...neighbours[client].map((server) => ofServer[server]))).toBeGreaterThan(level - 2)
  })
  fc.assert(property, { seed: 4, numRuns: 60 })
})

test('Lemma 4.8: x_B saturates every client whose level is below B', () => {
  let partial = 0
  const property = fc.property(smallNetworks(), fc.constantFrom(2, 4), (network, B) => {
    const { ofClient } = levelsOf(network)
    const problem = unitProblem(network, 1, 2 * B)
    const x = matchByMessages(network, problem, [], true)
    const unsaturated = [...x.keys()].filter((client) => sumOf(x[client]) < problem.demand[client])
    if (unsaturated.length > 0) partial++
    expect(unsaturated.filter((client) => ofClient[client] < B)).toEqual([])
  })
  fc.assert(property, { seed: 5, numRuns: 100 })
  expect(partial).toBeGreaterThan(10)
})

test('Claim 5.4: the rounding of Algorithm 2 assigns every client, and gives a server at most 2L + 4 × 2^i of class i', () => {
  function* bothSteps(view) {
    const client = yield* introduce(view)
    const split = yield* splitAssignment(view, client)
    return { weight: 2 ** client.weightClass, split, assigned: yield* roundByMatchings(view, client, split) }
  }
  const property = fc.property(smallNetworks(1000), (network) => {
    const problem = { network, replicas: 1, seed: 1 }
    const { results, ports } = runNodes(bothSteps, problem)
    const due = results.map((_, client) => copiesDue(problem, client))
    expect(results.map(({ split, weight }) => norm(split, 1) / weight)).toEqual(due)
    expect(results.map(({ assigned }) => norm(assigned, 1))).toEqual(due)
    for (const weight of new Set(results.map((result) => result.weight))) {
      const loads = (step: string) =>
        loadsOf(
          results.map(
            (result, client) =>
              new Map(
                result.weight === weight
                  ? result[step].map((amount, port) => [ports[client][port], amount])
                  : [],
              ),
          ),
        )
      const most = loads('split').map((load) => (load > 0 ? 2 * load + 4 * weight : 0))
      expect(loads('assigned').filter((clients, server) => clients * weight > most[server])).toEqual([])
    }
  })
  fc.assert(property, { seed: 6, numRuns: 30 })
})
