import { PROGRAMS } from '../protocol/programs.js'
import type { AlgorithmName } from '../public/simulation.js'
import type { Outcome, Problem } from './network.js'
import { runInMemory } from './run.js'
import { sequential } from './sequential.js'
import { exact } from './yardsticks/exact.js'
import { greedy, random, rendezvous, selfish } from './yardsticks/simple.js'

interface Algorithm {
  /** Throws a KithError where the algorithm does not apply. */
  run(problem: Problem): Outcome | Promise<Outcome>
  /** It places one copy only. */
  readonly oneReplica?: true
  /** As in the paper, it places every backup whole and knows of an offer only whether it is 0. */
  readonly paperModel?: true
}

/** In the order in which a comparison lists them. */
export const ALGORITHMS: Record<AlgorithmName, Algorithm> = {
  level: { run: (problem) => runInMemory(PROGRAMS.level, problem) },
  congest: { run: (problem) => runInMemory(PROGRAMS.congest, problem), paperModel: true },
  local: { run: (problem) => runInMemory(PROGRAMS.local, problem), oneReplica: true, paperModel: true },
  sequential: { run: sequential, oneReplica: true, paperModel: true },
  exact: { run: exact },
  random: { run: random },
  rendezvous: { run: rendezvous },
  greedy: { run: greedy },
  selfish: { run: selfish },
}

export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as AlgorithmName[]
