// npm run bench:backup -- [FOLDER] [--only PARTS] [--tools NAMES] [--runs N] [--write]
// It runs the built code, as users do. It reads /proc, and so needs Linux.
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join, resolve } from 'node:path'
import { Command, InvalidArgumentError } from 'commander'
import { messageOf } from '../dist/base/errors.js'
import { compare } from './backup/compare.js'
import { idle, limits, slowHolder } from './backup/daemon.js'
import { history } from './backup/history.js'
import { Inputs } from './backup/inputs.js'
import { RATES, shapedLinks } from './backup/links.js'
import { scaleBytes, scaleFiles } from './backup/scale.js'
import { requireInstalled, TOOLS } from './backup/tools.js'
import { replaceSection } from './placement/markdown.js'

const PAGE = new URL('../docs/performance.md', import.meta.url)

interface Options {
  only?: string[]
  tools: string[]
  runs: number
  rates: string[]
  files: number
  snapshots: number
  inputs?: string
  write?: boolean
}

type Part = (inputs: Inputs, scratch: string, options: Options) => Promise<string>

const COMPARISONS: Record<string, Part> = {
  system: (inputs, scratch, options) => compare('System files', inputs.system(), scratch, options),
  photos: (inputs, scratch, options) =>
    compare('Incompressible files of 4 MB', inputs.photos(1e9), scratch, options),
  large: (inputs, scratch, options) =>
    compare('One incompressible file', inputs.large(1e9), scratch, options),
  small: (inputs, scratch, options) => compare('Small files', inputs.small(200_000), scratch, options),
}
const PARTS: Record<string, Part> = {
  ...COMPARISONS,
  links: shapedLinks,
  slow: slowHolder,
  idle,
  limit: limits,
  history,
  'scale-bytes': scaleBytes,
  'scale-files': scaleFiles,
}

function someOf(choices: object): (text: string) => string[] {
  return (text) => {
    if (text.split(',').every((name) => Object.hasOwn(choices, name))) return text.split(',')
    throw new InvalidArgumentError(`Choose among ${Object.keys(choices).join(', ')}.`)
  }
}

function count(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Give a whole number from 1.')
}

/** npm runs a script in the package's folder, and says where the user was. */
function fromUser(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path)
}

async function run(folder: string | undefined, options: Options): Promise<void> {
  const own = folder && realpathSync(fromUser(folder))
  const isRoot = process.getuid?.() === 0
  if (!isRoot && !options.only && !own) console.error('The shaped links need root, and are left out.')
  const names = options.only ?? (own ? [] : [...Object.keys(COMPARISONS), ...(isRoot ? ['links'] : [])])
  if (own || names.some((name) => name in COMPARISONS)) requireInstalled(options.tools)
  if (names.includes('links') && options.tools.includes('restic')) requireInstalled(['restic', 'rclone'])
  if (names.includes('history') && options.tools.includes('restic')) requireInstalled(['restic'])
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'kith-bench-')))
  process.once('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }))
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))
  const inputFolder = options.inputs ? fromUser(options.inputs) : join(scratch, 'inputs')
  mkdirSync(inputFolder, { recursive: true })
  const inputs = new Inputs(realpathSync(inputFolder))
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`
  console.log(`${cpus().length} cores of ${cpus()[0].model}, ${memory}, Node ${process.versions.node}\n`)
  if (own) console.log(`${await compare(own, own, scratch, options)}\n`)
  for (const name of names) {
    const markdown = await PARTS[name](inputs, scratch, options)
    console.log(`${markdown}\n`)
    if (options.write) replaceSection(PAGE, name, markdown)
  }
}

await new Command('bench:backup')
  .description('Times kith, with two holders over loopback, beside restic and borg, and prints Markdown')
  .argument('[FOLDER]', 'compare on this folder, in place of the usual inputs')
  .option(
    '--only <parts>',
    `some of ${Object.keys(PARTS).join(',')}; by default the first five`,
    someOf(PARTS),
  )
  .option('--tools <names>', 'the tools to compare', someOf(TOOLS), Object.keys(TOOLS))
  .option('--rates <list>', 'the links to shape, in Mbit/s', someOf(RATES), Object.keys(RATES))
  .option('--runs <count>', 'turns for each tool', count, 3)
  .option('--files <count>', 'the files of the history', count, 100_000)
  .option('--snapshots <count>', 'the snapshots of the history', count, 50)
  .option('--inputs <folder>', 'keep the generated inputs here for the next time')
  .option('--write', 'also put the tables in docs/performance.md')
  .action(run)
  .parseAsync()
  .catch((error) => {
    console.error(messageOf(error))
    process.exit(1)
  })
