import { ALGORITHM_NAMES, ALGORITHMS } from '../../dist/sim/algorithms.js'
import { compare } from '../../dist/sim/evaluate.js'
import type { SimulationResult } from '../../dist/sim/result.js'
import { labelOf, load, progress, type Workload } from './inputs.js'
import { grouped, table } from './markdown.js'

const GENERATED = ['lan:32', 'grid:400', 'mesh:1000', 'powerlaw:1000']

/** With unequal sizes `local` runs some twenty matchings at once, and takes minutes on a larger network. */
const MAX_WEIGHTED_NODES = 2000

const WORKLOADS: Record<string, Workload> = {
  'Equal sizes, r = 1': { sizes: 'equal', replicas: 1 },
  'Equal sizes, r = 3': { sizes: 'equal', replicas: 3 },
  'Whole backups of log-normal size, r = 1': { sizes: 'lognormal', replicas: 1 },
  'Whole backups of log-normal size, r = 2': { sizes: 'lognormal', replicas: 2 },
}

function cell(result: SimulationResult | undefined): string {
  if (!result) return '–'
  // A placement that leaves copies out would look well balanced.
  if (result.short.some(({ cause }) => cause !== 'neighbours'))
    throw new Error(`${result.algorithm} left an owner short.`)
  return `${result.ratio.toFixed(2)}${result.rounds > 0 ? ` (${grouped(result.rounds)})` : ''}`
}

/** For each algorithm, the fullest holder over a lower bound, and the rounds. */
export async function qualityTables(files: string[]): Promise<string> {
  const tables: string[] = []
  for (const [title, workload] of Object.entries(WORKLOADS)) {
    const algorithms = ALGORITHM_NAMES.filter(
      (name) => workload.replicas === 1 || !ALGORITHMS[name].oneReplica,
    )
    const rows: string[][] = []
    for (const source of [...GENERATED, ...files]) {
      const scenario = load(source, workload)
      if (workload.sizes !== 'equal' && scenario.network.nodes.length > MAX_WEIGHTED_NODES) continue
      progress(`${title}: ${labelOf(source)}`)
      const { results } = await compare(scenario)
      const cells = algorithms.map((name) => cell(results.find(({ algorithm }) => algorithm === name)))
      rows.push([labelOf(source), grouped(scenario.network.nodes.length), ...cells])
    }
    tables.push(`**${title}**\n\n${table(['Network', 'Nodes', ...algorithms], rows)}`)
  }
  return tables.join('\n\n')
}
