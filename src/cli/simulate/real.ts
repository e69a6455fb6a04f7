import { runOnLoopback } from '../../node/rounds/loopback-run.js'
import { PROGRAMS, type ProgramName } from '../../protocol/programs.js'
import type { SimulationResult } from '../../public/simulation.js'
import { largest, sum } from '../../sim/loads.js'
import { resultOf } from '../../sim/result.js'
import { linkOf, machineOf } from '../../sim/run.js'
import type { Scenario } from '../../sim/scenario.js'
import { usageError } from '../arguments.js'

/** The daemon's links and synchronizer carry the messages, over TCP on loopback. */
export async function evaluateOnLoopback(scenario: Scenario): Promise<SimulationResult> {
  const { algorithm, network, replicas, seed } = scenario
  if (!Object.hasOwn(PROGRAMS, algorithm)) {
    const names = Object.keys(PROGRAMS).join(', ')
    throw usageError(
      `${algorithm} passes no messages, so real nodes cannot run it. With --real, use one of ${names}.`,
    )
  }
  const { nodes, neighbours } = network
  const peers = nodes.map((machine, node) => ({
    machine: machineOf(machine, replicas),
    links: neighbours[node].map((other) => linkOf(scenario, node, other)),
  }))
  const runs = await runOnLoopback(PROGRAMS[algorithm as ProgramName], peers, seed)
  const indexes = new Map(nodes.map(({ id }, index) => [id, index]))
  const placement = nodes.map(() => new Map<number, number>())
  for (const owner of runs.flatMap(({ outcomes }) => outcomes)) {
    for (const { id, after } of owner.shares) {
      if (after > 0) placement[indexes.get(owner.id) as number].set(indexes.get(id) as number, after)
    }
  }
  return resultOf(scenario, {
    placement,
    rounds: largest(runs.map(({ rounds }) => rounds)),
    messages: sum(runs.map(({ messages }) => messages)),
    bits: sum(runs.map(({ bits }) => bits)),
    maxMessageBits: largest(runs.map(({ maxMessageBits }) => maxMessageBits)),
  })
}
