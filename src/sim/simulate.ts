import type { SimulationNetwork, SimulationOptions, SimulationResult } from '../public/simulation.js'
import { evaluate } from './evaluate.js'
import { evaluateOnFixedSchedule } from './fixed-schedule.js'
import { readNetworkObject } from './read/read.js'
import { scenarioOf } from './scenario.js'

/**
 * Places the backups of a network, or of a generated one such as `lan:32`, in memory. The result is what
 * `kith simulate --json` prints. Bad input rejects with an error that has a stable `code`.
 */
export async function simulate(
  network: SimulationNetwork | string,
  options?: SimulationOptions,
): Promise<SimulationResult> {
  const scenario = scenarioOf(
    typeof network === 'string' ? network : readNetworkObject(network),
    options ?? {},
  )
  return options?.fixedSchedule ? evaluateOnFixedSchedule(scenario) : evaluate(scenario)
}
