import { evaluate } from '../../dist/sim/evaluate.js'
import { labelOf, load, progress } from './inputs.js'
import { grouped, table } from './markdown.js'

export const IN_ROUNDS = ['level', 'congest', 'local', 'selfish'] as const

/** From about 100 nodes to 10,000. Layers grow as a factorial, so they jump from 3,913 to 27,399. */
const FAMILIES: Record<string, number[]> = {
  mesh: [100, 1000, 3000, 10_000],
  powerlaw: [100, 1000, 3000, 10_000],
  staircase: [12, 42, 75, 139],
  layers: [4, 5, 6, 7],
}

export interface Point {
  readonly source: string
  readonly nodes: number
  /** In the order of IN_ROUNDS. */
  readonly runs: readonly { rounds: number; ratio: number }[]
}

/** By family. */
export type Growth = Record<string, Point[]>

export async function measureGrowth(): Promise<Growth> {
  const growth: Growth = {}
  for (const [family, counts] of Object.entries(FAMILIES)) {
    growth[family] = []
    for (const source of counts.map((count) => `${family}:${count}`)) {
      progress(`Rounds: ${labelOf(source)}`)
      const scenario = load(source, { sizes: 'equal', replicas: 1 })
      const runs = []
      for (const algorithm of IN_ROUNDS) {
        const { rounds, ratio } = await evaluate({ ...scenario, algorithm })
        runs.push({ rounds, ratio })
      }
      growth[family].push({ source, nodes: scenario.network.nodes.length, runs })
    }
  }
  return growth
}

export function growthTable(growth: Growth): string {
  const rows = Object.values(growth)
    .flat()
    .map(({ source, nodes, runs }) => [
      labelOf(source),
      grouped(nodes),
      ...runs.map(({ rounds, ratio }) => `${ratio.toFixed(2)} (${grouped(rounds)})`),
    ])
  return table(['Network', 'Nodes', ...IN_ROUNDS], rows)
}
