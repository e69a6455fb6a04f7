import { censusOf, EDITION, mergeCensus } from '../protocol/census.js'
import type { Decision, Link, Machine, NodeProgram, Rounds, View } from '../protocol/program.js'
import { seededRandom } from '../protocol/random.js'
import { components } from './loads.js'
import { type Cost, runInLockstep } from './lockstep.js'
import type { NetworkNode, Outcome, Placement, Problem } from './network.js'

export interface RunOptions {
  /** What a daemon knows and a network file does not, such as a node's own `replicas` or its `fixedLoad`. */
  readonly machine?: (node: number) => Partial<Machine>
  /** What the holders' disks have, where that is not the present placement. */
  readonly stored?: Placement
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

export function machineOf(
  { id, size, split, capacity, site, uptime }: NetworkNode,
  replicas: number,
): Machine {
  return {
    id,
    size,
    replicas,
    split,
    parked: 0,
    offer: capacity,
    limit: capacity,
    fixedLoad: 0,
    site,
    uptime,
  }
}

/** What a node knows of its link to another. */
export function linkOf({ network, previous }: Problem, node: number, other: number, stored = previous): Link {
  const { id, site } = network.nodes[other]
  return { id, site, placed: previous?.[node].get(other) ?? 0, stored: stored?.[other].get(node) ?? 0 }
}

/** Each connected component is a run of its own, as among daemons. `rounds` is that of the longest. */
export function runNodes<Result>(
  program: (view: View) => Rounds<Result>,
  problem: Problem,
  { machine, tolerance = 0.1, edition = EDITION, stored }: RunOptions = {},
): Run<Result> {
  const { network, replicas, seed } = problem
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
      return { ...machineOf(nodes[node], replicas), ...machine?.(node) }
    })
    const census = { ...machines.map(censusOf).reduce(mergeCensus), edition }
    const programs = members.map((node, index) =>
      program({
        self: machines[index],
        links: ports[node].map((other) => linkOf(problem, node, other, stored)),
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
