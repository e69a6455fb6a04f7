import { level } from '../../dist/protocol/level/level.js'
import { seededRandom } from '../../dist/protocol/random.js'
import { logNormal } from '../../dist/sim/generate/generate.js'
import type { Network, Outcome, Problem } from '../../dist/sim/network.js'
import { runInMemory } from '../../dist/sim/run.js'
import { changed } from '../../test/support/level-measures.js'
import { labelOf, load } from '../placement/inputs.js'

export interface Topology {
  readonly label: string
  readonly network: Network
}

export interface Workload {
  readonly sizes: 'equal' | 'lognormal' | 'uniform'
  readonly spread: 'whole' | 'split' | 'mixed'
  readonly offers: 'equal' | 'unequal'
  readonly replicas: number
  /** All offers together, in copies of all backups. Without it there is ample room. */
  readonly room?: number
}

export const OFFERS = ['equal', 'unequal'] as const

const MEDIAN_SIZE = 100_000

export function place(problem: Problem): Outcome {
  return runInMemory(level, problem)
}

/** A source is a generator or a file. It gives only the links. */
export function topologyOf(source: string): Topology {
  return { label: labelOf(source), network: load(source, { sizes: 'equal', replicas: 1 }).network }
}

/** Unequal offers are 1, 2, 4 or 8 of some unit. */
export function problemOf({ network }: Topology, workload: Workload, seed: number): Problem {
  const random = seededRandom(seed, 'workload')
  const factor = { equal: () => 1, lognormal: logNormal, uniform: () => 2 * random() }[workload.sizes]
  const sizes = network.nodes.map(() => Math.ceil(MEDIAN_SIZE * factor(random)))
  const disks = network.nodes.map(() => (workload.offers === 'equal' ? 1 : 2 ** Math.floor(4 * random())))
  const sum = (values: number[]): number => values.reduce((total, value) => total + value)
  const unit = workload.room ? Math.ceil((workload.room * sum(sizes)) / sum(disks)) : sum(sizes)
  const splitShare = { whole: 0, mixed: 0.5, split: 1 }[workload.spread]
  const dressed = changed(network, (_, node) => ({
    size: sizes[node],
    capacity: disks[node] * unit,
    split: random() < splitShare,
  }))
  return { network: dressed, replicas: workload.replicas, seed }
}
