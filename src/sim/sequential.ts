import { oneReplicaOnly } from '../protocol/one-replica.js'
import { graphOf, NONE } from '../protocol/sequential/graph.js'
import { assignSequentially } from '../protocol/sequential/sequential.js'
import type { Outcome, Problem } from './network.js'

/** The paper's sequential algorithm. It places backups whole, and knows of an offer only whether it is 0. */
export function sequential({ network: { nodes, neighbours }, replicas }: Problem): Outcome {
  if (replicas > 1) throw oneReplicaOnly('sequential')
  const sizes = nodes.map(({ size }) => size)
  const holds = Uint8Array.from(nodes, ({ capacity }) => Number(capacity > 0))
  const graph = graphOf(neighbours, (owner, holder) => sizes[owner] > 0 && holds[holder] === 1)
  const placement = Array.from(assignSequentially(graph, sizes), (holder, owner) => {
    const shares = new Map<number, number>()
    return holder === NONE ? shares : shares.set(holder, sizes[owner])
  })
  return { placement, rounds: 0, messages: 0, bits: 0, maxMessageBits: 0 }
}
