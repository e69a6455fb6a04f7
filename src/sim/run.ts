import { censusOf, EDITION, mergeCensus } from '../protocol/census.js'
import type { Decision, Machine, NodeProgram, Rounds, View } from '../protocol/program.js'
import { seededRandom } from '../protocol/random.js'
import { components } from './loads.js'
import { type Cost, runInLockstep } from './lockstep.js'
import type { Outcome, Problem } from './network.js'

export interface RunOptions {
  /** What a daemon knows and a network file does not, such as a node's own `replicas` or its `fixedLoad`. */
  readonly machine?: (node: number) => Partial<Machine>
  /** 0.1 by default. */
  readonly tolerance?: number
  /** 1 runs the programs as they run beside release 1. */
  readonly edition?: number
}

export interface Run<Result> extends Cost {
  /** By node. */
  readonly results: Result[]
  /** For each node, the index of the neighbour at each port. */
  readonly ports: readonly (readonly number[])[]
}

/** Runs a placement program on every node of a network, in memory. */
export function runInMemory(program: NodeProgram, problem: Problem, options: RunOptions = {}): Outcome {
  const { results, ports, ...cost } = runNodes<Decision>(program, problem, options)
  const placement = results.map(({ shares }, node) => {
    const placed = new Map<number, number>()
    for (const [port, share] of shares.entries()) if (share > 0) placed.set(ports[node][port], share)
    return placed
  })
  return { placement, ...cost }
}

/** Each connected component is a run of its own, as among daemons. `rounds` is that of the longest. */
export function runNodes<Result>(
  program: (view: View) => Rounds<Result>,
  { network, replicas, seed, previous }: Problem,
  { machine, tolerance = 0.1, edition = EDITION }: RunOptions = {},
): Run<Result> {
  const { nodes } = network
  const ports = network.neighbours.map((list) =>
    list.toSorted((a, b) => (nodes[a].id < nodes[b].id ? -1 : 1)),
  )
  const run = { results: new Array(nodes.length), ports, rounds: 0, messages: 0, bits: 0, maxMessageBits: 0 }
  const local = new Int32Array(nodes.length)
  for (const members of components(network)) {
    // By rising id, so that messages arrive by rising port.
    members.sort((a, b) => (nodes[a].id < nodes[b].id ? -1 : 1))
    const machines = members.map((node, index): Machine => {
      local[node] = index
      const { id, size, split, capacity } = nodes[node]
      const plain = { id, size, replicas, split, parked: 0, offer: capacity, limit: capacity, fixedLoad: 0 }
      return { ...plain, ...machine?.(node) }
    })
    const census = { ...machines.map(censusOf).reduce(mergeCensus), edition }
    const programs = members.map((node, index) =>
      program({
        self: machines[index],
        links: ports[node].map((other) => ({
          id: nodes[other].id,
          placed: previous?.[node].get(other) ?? 0,
        })),
        census,
        random: seededRandom(seed, nodes[node].id),
        tolerance,
      }),
    )
    const links = members.map((node) => ports[node].map((other) => local[other]))
    const { results, cost } = runInLockstep(programs, links)
    for (const [index, node] of members.entries()) run.results[node] = results[index]
    run.rounds = Math.max(run.rounds, cost.rounds)
    run.messages += cost.messages
    run.bits += cost.bits
    run.maxMessageBits = Math.max(run.maxMessageBits, cost.maxMessageBits)
  }
  return run
}
