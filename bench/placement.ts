// npm run bench:placement -- [FOLDER] [--only quality,rounds,bounds,speed] [--write]
// It runs the built code, as users do: the loader that reads TypeScript slows closures down.
import { writeFileSync } from 'node:fs'
import { Command, InvalidArgumentError } from 'commander'
import { messageOf } from '../dist/base/errors.js'
import { boundsTable } from './placement/bounds.js'
import { networkFiles } from './placement/inputs.js'
import { replaceSection } from './placement/markdown.js'
import { plotRounds } from './placement/plot.js'
import { qualityTables } from './placement/quality.js'
import { growthTable, measureGrowth } from './placement/rounds.js'
import { speedTables } from './placement/speed.js'

const DOCS = new URL('../docs/', import.meta.url)

const PARTS: Record<string, (files: string[], write: boolean) => Promise<string> | string> = {
  quality: qualityTables,
  async rounds(_, write) {
    const growth = await measureGrowth()
    if (write) writeFileSync(new URL('placement-rounds.svg', DOCS), plotRounds(growth))
    return growthTable(growth)
  },
  bounds: boundsTable,
  speed: speedTables,
}

function parseParts(text: string): string[] {
  const names = text.split(',')
  if (names.every((name) => Object.hasOwn(PARTS, name))) return names
  throw new InvalidArgumentError(`The parts are ${Object.keys(PARTS).join(', ')}.`)
}

await new Command('bench:placement')
  .description('Prints the quality, rounds and speed of every placement algorithm, as Markdown')
  .argument('[folder]', 'network files to measure beside the generated networks')
  .option('--only <parts>', 'some of quality,rounds,bounds,speed', parseParts, Object.keys(PARTS))
  .option('--write', 'also put the tables and the plot in docs/placement.md')
  .action(
    async (folder: string | undefined, { only, write = false }: { only: string[]; write?: boolean }) => {
      const files = folder === undefined ? [] : networkFiles(folder)
      for (const part of only) {
        const markdown = await PARTS[part](files, write)
        console.log(`${markdown}\n`)
        if (write) replaceSection(new URL('placement.md', DOCS), part, markdown)
      }
    },
  )
  .parseAsync()
  .catch((error) => {
    console.error(messageOf(error))
    process.exitCode = 1
  })
