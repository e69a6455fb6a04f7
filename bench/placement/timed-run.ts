// One run in a process of its own, so that its peak memory is its own and it starts cold, as a user's does.
import { ALGORITHMS, type AlgorithmName } from '../../dist/sim/algorithms.js'
import { faultsOf } from '../../test/support/judge.js'
import { load, type Workload } from './inputs.js'

export interface Job extends Workload {
  readonly algorithm: AlgorithmName
  readonly source: string
}

export interface Timing {
  readonly links: number
  /** Of CPU time, the garbage collector's threads included. */
  readonly seconds: number
  readonly peakBytes: number
}

const job: Job = JSON.parse(process.argv[2])
const scenario = load(job.source, job)
const before = process.cpuUsage()
const { placement } = await ALGORITHMS[job.algorithm].run(scenario)
const { user, system } = process.cpuUsage(before)
const timing: Timing = {
  seconds: (user + system) / 1e6,
  peakBytes: process.resourceUsage().maxRSS * 1024,
  links: scenario.network.neighbours.reduce((ends, { length }) => ends + length, 0) / 2,
}
const [fault] = faultsOf(scenario, placement)
if (fault) throw new Error(`${job.algorithm} on ${job.source}: ${fault}`)
console.log(JSON.stringify(timing))
