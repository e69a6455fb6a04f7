import { PROGRAMS } from '../../dist/protocol/programs.js'
import { runInMemory } from '../../dist/sim/run.js'
import { labelOf, load, progress } from './inputs.js'
import { grouped, table } from './markdown.js'

const FAMILIES = ['comb', 'star', 'scales', 'tree', 'chain']
const NODES = [256, 1024, 4096, 16_384]

/** The power of log n in the paper's bound on the rounds. */
const POWERS = { local: 3, congest: 5 } as const

/** How the rounds of the paper's algorithms grow on the families that are built against them. */
export function boundsTable(): string {
  const logGrowth = Math.log2(NODES[NODES.length - 1]) / Math.log2(NODES[0])
  const rows = (['local', 'congest'] as const).flatMap((algorithm) =>
    FAMILIES.map((family) => {
      const rounds = NODES.map((nodes) => {
        progress(`Bounds: ${algorithm} on ${family}:${nodes}`)
        const scenario = load(`${family}:${nodes}`, { sizes: 'equal', replicas: 1 })
        return runInMemory(PROGRAMS[algorithm], scenario).rounds
      })
      const growth = [rounds[rounds.length - 1] / rounds[0], logGrowth ** POWERS[algorithm]]
      const name = `\`${algorithm}\` on ${labelOf(family)}`
      return [name, ...rounds.map(grouped), ...growth.map((factor) => factor.toFixed(2))]
    }),
  )
  return table(['Rounds', ...NODES.map((nodes) => `${grouped(nodes)} nodes`), 'Growth', 'Allowed'], rows)
}
