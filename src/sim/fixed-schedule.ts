import { congestOnFixedSchedule } from '../protocol/fixed-schedule.js'
import type { SimulationResult } from '../public/simulation.js'
import { checkFixedScheduleScale } from './limits.js'
import { sum } from './loads.js'
import { resultOf } from './result.js'
import { runInMemory } from './run.js'
import type { Scenario } from './scenario.js'

/** Runs `congest` with no global signal. */
export function evaluateOnFixedSchedule(scenario: Scenario): SimulationResult {
  const { nodes, neighbours } = scenario.network
  checkFixedScheduleScale(nodes.length, sum(neighbours.map(({ length }) => length)) / 2)
  return resultOf(scenario, runInMemory(congestOnFixedSchedule, scenario))
}
