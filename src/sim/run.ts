import { censusOf, mergeCensus } from '../protocol/census.js'
import { messageBits } from '../protocol/message.js'
import type { Decision, Machine, NodeProgram, Post } from '../protocol/program.js'
import { seededRandom } from '../protocol/random.js'
import type { Outcome, Problem } from './network.js'

/** Runs one node program on every node of a network, in lockstep, in memory. */
export function runInMemory(program: NodeProgram, { network, replicas, seed, previous }: Problem): Outcome {
  const { nodes } = network
  const machines = nodes.map(
    ({ id, size, capacity, split }): Machine => ({
      id,
      size,
      replicas,
      split,
      parked: 0,
      offer: capacity,
      limit: capacity,
      fixedLoad: 0,
    }),
  )
  const census = machines.map(censusOf).reduce(mergeCensus)
  const ports = network.neighbours.map((list) =>
    list.toSorted((a, b) => (nodes[a].id < nodes[b].id ? -1 : 1)),
  )
  const portOf = ports.map((list) => new Map(list.map((other, port) => [other, port])))
  const programs = machines.map((self, node) =>
    program({
      self,
      links: ports[node].map((other) => ({ id: nodes[other].id, placed: previous?.[node].get(other) ?? 0 })),
      census,
      random: seededRandom(seed, self.id),
      tolerance: 0.1,
    }),
  )
  const decisions = new Map<number, Decision>()
  const cost = { rounds: 0, messages: 0, bits: 0, maxMessageBits: 0 }
  let inboxes: Post[][] = nodes.map(() => [])
  let report = { quiet: true, flags: 0 }
  for (; ; cost.rounds++) {
    const next: Post[][] = nodes.map(() => [])
    const nextReport = { quiet: true, flags: 0 }
    programs.forEach((rounds, node) => {
      if (decisions.has(node)) return
      const step = rounds.next({ posts: inboxes[node].sort((a, b) => a.port - b.port), ...report })
      if (step.done) {
        decisions.set(node, step.value)
        return
      }
      nextReport.flags |= step.value.flags ?? 0
      for (const { port, message } of step.value.posts) {
        const other = ports[node][port]
        const bits = messageBits(message)
        next[other].push({ port: portOf[other].get(node) as number, message })
        nextReport.quiet = false
        cost.messages++
        cost.bits += bits
        cost.maxMessageBits = Math.max(cost.maxMessageBits, bits)
      }
    })
    if (decisions.size === nodes.length) break
    inboxes = next
    report = nextReport
  }
  const placement = ports.map((list, node) => {
    const { shares } = decisions.get(node) as Decision
    return new Map(list.map((other, port) => [other, shares[port]] as const).filter(([, share]) => share > 0))
  })
  return { placement, ...cost }
}
