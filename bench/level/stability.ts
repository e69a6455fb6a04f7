import { bytesMovedAgain, departureAndArrival, type Upheaval } from '../../test/support/level-measures.js'
import { progress } from '../placement/inputs.js'
import { grouped, table } from '../placement/markdown.js'
import { OFFERS, place, problemOf, type Topology } from './workloads.js'

/** Above this many nodes, one machine comes and goes for each kind of offer, and shortage is left out. */
const LARGE = 250
/** Above this many, the judge takes too long, and only the unchanged network is placed again. */
const HUGE = 1000
const MACHINES = 4

export async function stabilityTable(topologies: Topology[]): Promise<string> {
  const rows: string[][] = []
  for (const topology of topologies) {
    progress(`changes on ${topology.label}`)
    const nodes = topology.network.nodes.length
    let movedAgain = 0
    for (const room of nodes > LARGE ? [undefined] : [undefined, 1.5]) {
      for (const [seed, spread] of (['whole', 'split', 'mixed'] as const).entries()) {
        const problem = problemOf(
          topology,
          { sizes: 'lognormal', spread, offers: 'unequal', replicas: 2, room },
          seed,
        )
        movedAgain += bytesMovedAgain(place, problem, place(problem).placement)
      }
    }
    const events: Upheaval[][] = []
    for (const offers of nodes > HUGE ? [] : OFFERS) {
      for (let seed = 0; seed < (nodes > LARGE ? 1 : MACHINES); seed++) {
        const problem = problemOf(
          topology,
          { sizes: 'lognormal', spread: 'split', offers, replicas: 2 },
          seed,
        )
        events.push(await departureAndArrival(place, problem, Math.floor((seed * nodes) / MACHINES)))
      }
    }
    const worst = (values: number[]): string => (values.length > 0 ? Math.max(...values).toFixed(3) : '')
    rows.push([
      topology.label,
      grouped(movedAgain),
      worst(events.map(([departure]) => departure.moved)),
      worst(events.map(([, arrival]) => arrival.moved)),
      worst(events.flat().map(({ fullest }) => fullest)),
    ])
  }
  return table(
    ['Network', 'Unchanged: bytes moved', 'Departure: moved', 'Arrival: moved', 'Fullest after'],
    rows,
  )
}
