// `npm run household`: see docs/testing.md.
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { OLD_FAULTS } from './build/old-faults.js'
import { runHouseholds } from './run.js'
import type { Order, Outcome } from './worker.js'

const USAGE = `Usage: npm run household -- [--seed 1] [--faults 100000] [--jobs N] [--trace] [--keep-going] [--profile]
  [--old-fault ${Object.keys(OLD_FAULTS).join('|')}]`
/** About two months of one household. The next has the next seed. */
const FAULTS_EACH = 5000

function readOptions() {
  try {
    const { values } = parseArgs({
      options: {
        seed: { type: 'string', default: '1' },
        faults: { type: 'string', default: '100000' },
        jobs: { type: 'string', default: `${availableParallelism()}` },
        trace: { type: 'boolean', default: false },
        'keep-going': { type: 'boolean', default: false },
        profile: { type: 'boolean', default: false },
        'old-fault': { type: 'string' },
      },
    })
    const [seed, faults, jobs] = [values.seed, values.faults, values.jobs].map((text) => {
      if (/^[1-9]\d{0,8}$/.test(text)) return Number(text)
      throw new Error('--seed, --faults and --jobs take whole numbers from 1.')
    })
    const name = values['old-fault']
    if (name !== undefined && !Object.hasOwn(OLD_FAULTS, name))
      throw new Error(`There is no old fault "${name}".`)
    return { ...values, seed, faults, jobs: values.trace ? 1 : jobs, edits: name ? OLD_FAULTS[name] : [] }
  } catch (error) {
    console.error(`${(error as Error).message}\n${USAGE}`)
    return process.exit(2)
  }
}

function printCounts(outcomes: readonly Outcome[]): void {
  const sums = new Map<string, number>()
  for (const [what, count] of outcomes.flatMap(({ counts }) => Object.entries(counts)))
    sums.set(what, (sums.get(what) ?? 0) + count)
  let lastHeading = ''
  for (const what of [...sums.keys()].sort()) {
    const [heading, name] = what.split(/: (.*)/)
    if (heading !== lastHeading) console.log(`\n${heading}`)
    lastHeading = heading
    console.log(`${sums.get(what)?.toLocaleString('en').padStart(11)}  ${name}`)
  }
}

const options = readOptions()
const orders = Array.from({ length: Math.ceil(options.faults / FAULTS_EACH) }, (_, at): Order => {
  const faults = Math.min(FAULTS_EACH, options.faults - at * FAULTS_EACH)
  return { seed: options.seed + at, faults, trace: options.trace }
})

function onOutcome({ seed, faults, digest, failure }: Outcome): boolean {
  if (failure) {
    const again = `--seed ${seed} --faults ${orders[seed - options.seed].faults} --trace`
    console.log(`\n${failure.report}\nSeed ${seed} fails after ${faults} faults. To see it all: ${again}\n`)
  } else console.log(`Seed ${seed} passes ${faults} faults (${digest}).`)
  return !failure || options['keep-going']
}

const nodeOptions = options.profile ? ['--cpu-prof'] : []
const outcomes = await runHouseholds(orders, {
  jobs: options.jobs,
  edits: options.edits,
  nodeOptions,
  onOutcome,
})
const failed = outcomes.filter(({ failure }) => failure).map(({ seed }) => seed)
const faults = outcomes.reduce((sum, outcome) => sum + outcome.faults, 0)
if (failed.length === 0) printCounts(outcomes)
const verdict = failed.length === 0 ? 'The judge found nothing.' : `These seeds fail: ${failed.join(', ')}.`
console.log(`\n${faults.toLocaleString('en')} faults in ${Math.round(process.uptime())} s. ${verdict}`)
process.exitCode = failed.length === 0 ? 0 : 1
