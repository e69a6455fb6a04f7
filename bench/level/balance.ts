import { seededRandom, shuffled } from '../../dist/protocol/random.js'
import { fillLowerBound } from '../../dist/sim/yardsticks/lower-bound.js'
import { copiesDue, maxFill } from '../../test/support/judge.js'
import { splitOptimum } from '../../test/support/judge-flow.js'
import { mostAboveOptimum } from '../../test/support/judge-packing.js'
import { hasCostReducingPath, mean, placeValidly } from '../../test/support/level-measures.js'
import { progress } from '../placement/inputs.js'
import { grouped, table } from '../placement/markdown.js'
import { OFFERS, place, problemOf, type Topology, topologyOf } from './workloads.js'

const REPLICAS = [1, 2, 3]
/** Above this many nodes, the judge takes minutes: split backups are held to the simulator's bound, for r = 2. */
const LARGE = 1000
/** HiGHS proves bounds in reasonable time up to this many nodes. */
const SOLVABLE = 150

export function flowTable(topologies: Topology[]): string {
  const rows = topologies.map((topology) => {
    progress(`equal sizes and split backups on ${topology.label}`)
    const nodes = topology.network.nodes.length
    const equal = REPLICAS.map((replicas) => {
      const problem = problemOf(
        topology,
        { sizes: 'equal', spread: 'whole', offers: 'equal', replicas },
        replicas,
      )
      const { placement, rounds } = placeValidly(place, problem)
      return { optimal: !hasCostReducingPath(problem, placement), rounds }
    })
    const split = OFFERS.map((offers) =>
      (nodes > LARGE ? [2] : REPLICAS).map((replicas) => {
        const problem = problemOf(
          topology,
          { sizes: 'lognormal', spread: 'split', offers, replicas },
          replicas,
        )
        const { placement, rounds } = placeValidly(place, problem)
        const due = placement.map((_, owner) => copiesDue(problem, owner))
        const optimum = nodes > LARGE ? fillLowerBound(problem.network, due) : splitOptimum(problem)
        const ratio = maxFill(problem.network, placement) / optimum
        return { ratio, rounds, replicas, holders: mean(placement.map((shares) => shares.size)) }
      }),
    )
    return [
      topology.label,
      grouped(nodes),
      `${equal.filter(({ optimal }) => optimal).length} of ${equal.length}`,
      grouped(Math.max(...equal.map(({ rounds }) => rounds))),
      ...split.map((runs) => Math.max(...runs.map(({ ratio }) => ratio)).toFixed(3)),
      mean(
        split
          .flat()
          .filter(({ replicas }) => replicas === 2)
          .map(({ holders }) => holders),
      ).toFixed(1),
      grouped(Math.max(...split.flat().map(({ rounds }) => rounds))),
    ]
  })
  const split = ['Split, equal offers', 'Split, unequal offers', 'Holders, r = 2', 'Rounds']
  return table(['Network', 'Nodes', 'Equal sizes: optimal', 'Rounds', ...split], rows)
}

export async function wholeTable(topologies: Topology[]): Promise<string> {
  const rows: string[][] = []
  const all: number[] = []
  const summary = (ratios: number[]): string[] => [
    `${ratios.length}`,
    mean(ratios).toFixed(3),
    Math.max(...ratios).toFixed(3),
  ]
  for (const topology of topologies.filter(({ network }) => network.nodes.length <= SOLVABLE)) {
    progress(`whole backups on ${topology.label}`)
    const ratios: number[] = []
    let mostRounds = 0
    for (const sizes of ['lognormal', 'uniform'] as const) {
      for (const offers of OFFERS) {
        for (const replicas of REPLICAS) {
          const problem = problemOf(
            topology,
            { sizes, spread: 'whole', offers, replicas },
            all.length + ratios.length,
          )
          const { placement, rounds } = placeValidly(place, problem)
          ratios.push(await mostAboveOptimum(problem, maxFill(problem.network, placement)))
          mostRounds = Math.max(mostRounds, rounds)
        }
      }
    }
    all.push(...ratios)
    rows.push([topology.label, ...summary(ratios), grouped(mostRounds)])
  }
  return table(['Network', 'Cases', 'Mean', 'Worst', 'Most rounds'], [...rows, ['All', ...summary(all), '']])
}

export function roundsTable(): string {
  const kinds = [
    { sizes: 'equal', spread: 'whole' },
    { sizes: 'lognormal', spread: 'split' },
    { sizes: 'lognormal', spread: 'whole' },
    { sizes: 'lognormal', spread: 'mixed' },
  ] as const
  const rows = [2, 3, 5, 8, 32, 128].map((nodes) => {
    const topology = topologyOf(`lan:${nodes}`)
    progress(`rounds on ${topology.label}`)
    const cells = kinds.map((kind) => {
      const problems = Array.from({ length: nodes > 32 ? 6 : 60 }, (_, seed) =>
        problemOf(
          topology,
          { ...kind, offers: OFFERS[seed % 2], replicas: REPLICAS[seed % 3], room: 100 },
          seed,
        ),
      )
      const rounds = problems.map((problem) => placeValidly(place, problem).rounds)
      return `${grouped(Math.round(mean(rounds)))} (${grouped(Math.max(...rounds))})`
    })
    return [topology.label, ...cells]
  })
  return table(['Network', 'Equal sizes', 'Split', 'Whole', 'Mixed'], rows)
}

/** Equal sizes and r = 1 on a ring, with a hub that is linked to all and neither owns nor holds. */
export function ringTable(): string {
  const rows = [100, 400, 1600].map((count) => {
    const places = [...Array(count).keys()]
    const cells = [places, shuffled([...places], seededRandom(1))].map((ids) => {
      const nodes = ids.map((id, at) => ({
        id: `${10_000 + id}`,
        size: Math.sign(at),
        capacity: at && Infinity,
        split: false,
      }))
      const neighbours = places.map((at) =>
        at ? [0, at - 1 || count - 1, (at % (count - 1)) + 1] : places.slice(1),
      )
      return grouped(placeValidly(place, { network: { nodes, neighbours }, replicas: 1, seed: 1 }).rounds)
    })
    return [grouped(count), ...cells]
  })
  return table(['Nodes', 'Ids in order', 'Ids shuffled'], rows)
}
