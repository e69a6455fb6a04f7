import { codeOf, messageOf } from '../base/errors.js'
import type { AlgorithmName, SimulationResult } from '../public/simulation.js'
import { ALGORITHM_NAMES, ALGORITHMS } from './algorithms.js'
import { resultOf } from './result.js'
import type { Scenario } from './scenario.js'

export interface Comparison {
  readonly results: SimulationResult[]
  readonly skipped: { algorithm: AlgorithmName; reason: string }[]
}

export async function evaluate(scenario: Scenario): Promise<SimulationResult> {
  const { algorithm, network, replicas, seed, start } = scenario
  const previous = scenario.previous ?? (algorithm === 'selfish' ? start : undefined)
  return resultOf(scenario, await ALGORITHMS[algorithm].run({ network, replicas, seed, previous }))
}

/** Runs every algorithm that applies, and says why the others do not. */
export async function compare(
  scenario: Scenario,
  onStart?: (algorithm: AlgorithmName) => void,
): Promise<Comparison> {
  const comparison: Comparison = { results: [], skipped: [] }
  for (const algorithm of ALGORITHM_NAMES) {
    if (ALGORITHMS[algorithm].oneReplica && scenario.replicas > 1) {
      comparison.skipped.push({ algorithm, reason: `${algorithm} is for one replica only.` })
      continue
    }
    onStart?.(algorithm)
    try {
      comparison.results.push(await evaluate({ ...scenario, algorithm }))
    } catch (error) {
      if (codeOf(error) !== 'not-applicable') throw error
      comparison.skipped.push({ algorithm, reason: messageOf(error) })
    }
  }
  return comparison
}
