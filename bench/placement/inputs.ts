import { readdirSync, readFileSync } from 'node:fs'
import { basename, isAbsolute, join, resolve } from 'node:path'
import { seededRandom } from '../../dist/protocol/random.js'
import { logNormal } from '../../dist/sim/generate/generate.js'
import { readNetwork } from '../../dist/sim/read/read.js'
import { type Scenario, scenarioOf } from '../../dist/sim/scenario.js'

export interface Workload {
  readonly sizes: 'equal' | 'lognormal'
  readonly replicas: number
}

export function networkFiles(folder: string): string[] {
  // npm runs a script in the package's folder, and says where the user was.
  const path = resolve(process.env.INIT_CWD ?? '.', folder)
  const names = readdirSync(path).filter((name) =>
    /\.(json|edges|txt|csv|gml|graphml|mtx|graph)(\.gz)?$/i.test(name),
  )
  if (names.length === 0)
    throw new Error(`${path} has no .json, .edges, .txt, .csv, .gml, .graphml, .mtx or .graph file.`)
  return names.sort((a, b) => a.localeCompare(b, 'en')).map((name) => join(path, name))
}

/** `source` is a generator or a file's absolute path. A file gives the links, and the workload the sizes. */
export function load(source: string, { sizes, replicas }: Workload): Scenario {
  if (!isAbsolute(source))
    return scenarioOf(sizes === 'equal' ? source : `${source},sizes=${sizes}`, { replicas })
  const { network, notes } = readNetwork(readFileSync(source), basename(source))
  const random = seededRandom(1, 'sizes')
  const nodes = network.nodes.map((node) => ({
    ...node,
    size: sizes === 'equal' ? 1 : Math.ceil(10_000 * logNormal(random)),
    capacity: Infinity,
  }))
  return scenarioOf({ network: { ...network, nodes }, notes }, { replicas })
}

export function labelOf(source: string): string {
  return isAbsolute(source) ? basename(source).replace(/\..*/, '') : `\`${source}\``
}

/** Tables go to standard output, so the work in hand goes to standard error. */
export function progress(what: string): void {
  console.error(`… ${what}`)
}
