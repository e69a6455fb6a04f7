import { oneReplicaOnly } from '../protocol/one-replica.js'
import { PROGRAMS, type ProgramName } from '../protocol/programs.js'
import type { Outcome, Problem } from './network.js'
import { runInMemory } from './run.js'
import { sequential } from './sequential.js'
import { exact } from './yardsticks/exact.js'
import { greedy, random, rendezvous, selfish } from './yardsticks/simple.js'

export type AlgorithmName =
  ProgramName | 'sequential' | 'exact' | 'random' | 'rendezvous' | 'greedy' | 'selfish'

interface Algorithm {
  /** Rejects with a KithError, at once, where the algorithm does not apply. */
  run(problem: Problem): Outcome | Promise<Outcome>
  /** It places one copy only. */
  readonly oneReplica?: true
  /** As in the paper, it places every backup whole and knows of an offer only whether it is 0. */
  readonly paperModel?: true
}

function runLocal(problem: Problem): Outcome {
  if (problem.replicas > 1) throw oneReplicaOnly('local')
  return runInMemory(PROGRAMS.local, problem)
}

/** In the order in which a comparison lists them. */
export const ALGORITHMS: Record<AlgorithmName, Algorithm> = {
  level: { run: (problem) => runInMemory(PROGRAMS.level, problem) },
  congest: { run: (problem) => runInMemory(PROGRAMS.congest, problem), paperModel: true },
  local: { run: runLocal, oneReplica: true, paperModel: true },
  sequential: { run: sequential, oneReplica: true, paperModel: true },
  exact: { run: exact },
  random: { run: random },
  rendezvous: { run: rendezvous },
  greedy: { run: greedy },
  selfish: { run: selfish },
}

export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as AlgorithmName[]
