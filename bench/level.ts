// npm run bench:level -- [FOLDER] [--only PART] [--write]
import { Command, Option } from 'commander'
import { messageOf } from '../dist/base/errors.js'
import { flowTable, ringTable, roundsTable, wholeTable } from './level/balance.js'
import { stabilityTable } from './level/stability.js'
import { type Topology, topologyOf } from './level/workloads.js'
import { networkFiles } from './placement/inputs.js'
import { replaceSection } from './placement/markdown.js'

const GENERATED = ['lan:6', 'lan:8', 'lan:32', 'lan:128', 'grid:144', 'mesh:150', 'powerlaw:150', 'mesh:1000']

const PARTS: Record<string, (topologies: Topology[]) => Promise<string> | string> = {
  flows: flowTable,
  whole: wholeTable,
  rounds: roundsTable,
  ring: ringTable,
  stability: stabilityTable,
}

await new Command('bench:level')
  .description('Measures level against an independent optimum, and prints Markdown')
  .argument('[folder]', 'network files to measure beside the generated networks')
  .addOption(new Option('--only <part>', 'one table').choices(Object.keys(PARTS)))
  .option('--write', 'also put the tables in docs/level.md')
  .action(async (folder: string | undefined, { only, write }: { only?: string; write?: boolean }) => {
    const topologies = [...GENERATED, ...(folder === undefined ? [] : networkFiles(folder))].map(topologyOf)
    for (const part of only ? [only] : Object.keys(PARTS)) {
      const markdown = await PARTS[part](topologies)
      console.log(`${markdown}\n`)
      if (write) replaceSection(new URL('../docs/level.md', import.meta.url), part, markdown)
    }
  })
  .parseAsync()
  .catch((error) => {
    console.error(messageOf(error))
    process.exitCode = 1
  })
