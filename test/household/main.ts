// `npm run household`: see docs/testing.md.
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { NO_HOLDER_REPAIR } from './build/edits.js'
import { OLD_FAULTS } from './build/old-faults.js'
import { runHouseholds } from './run.js'
import type { Order, Outcome } from './worker.js'

const USAGE = `Usage: npm run household -- [--seed 1] [--faults 100000] [--jobs N] [--trace] [--keep-going] [--profile]
  [--deaths N] [--no-holder-repair]  [--old-fault ${Object.keys(OLD_FAULTS).join('|')}]`
/** About two months of one household. The next has the next seed. */
const FAULTS_EACH = 5000
/** Each household whose seed this divides goes on with an owner that stays dead. */
const DEATH_EVERY = 5
const DEAD_DAYS = 90

function readOptions() {
  try {
    const { values } = parseArgs({
      options: {
        seed: { type: 'string', default: '1' },
        faults: { type: 'string', default: '100000' },
        deaths: { type: 'string' },
        'no-holder-repair': { type: 'boolean', default: false },
        jobs: { type: 'string', default: `${availableParallelism()}` },
        trace: { type: 'boolean', default: false },
        'keep-going': { type: 'boolean', default: false },
        profile: { type: 'boolean', default: false },
        'old-fault': { type: 'string' },
      },
    })
    const numbers = [
      values.seed,
      values.faults,
      values.jobs,
      ...(values.deaths === undefined ? [] : [values.deaths]),
    ]
    const [seed, faults, jobs, deaths] = numbers.map((text) => {
      if (/^[1-9]\d{0,8}$/.test(text)) return Number(text)
      throw new Error('--seed, --faults, --deaths and --jobs take whole numbers from 1.')
    })
    const name = values['old-fault']
    if (name !== undefined && !Object.hasOwn(OLD_FAULTS, name))
      throw new Error(`There is no old fault "${name}".`)
    const edits = [...(name ? OLD_FAULTS[name] : []), ...(values['no-holder-repair'] ? NO_HOLDER_REPAIR : [])]
    return { ...values, seed, faults, deaths, jobs: values.trace ? 1 : jobs, edits }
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
const { trace } = options
const death = { days: DEAD_DAYS, isMended: !options['no-holder-repair'] }
const length = options.deaths ?? Math.ceil(options.faults / FAULTS_EACH)
const orders = Array.from({ length }, (_, at): Order => {
  const seed = options.seed + at
  if (options.deaths) return { seed, faults: 1, trace, death, hasOneOwner: true }
  const faults = Math.min(FAULTS_EACH, options.faults - at * FAULTS_EACH)
  return { seed, faults, trace, death: seed % DEATH_EVERY === 0 ? death : undefined }
})

function onOutcome({ seed, faults, digest, failure }: Outcome): boolean {
  if (failure) {
    const size = options.deaths ? '--deaths 1' : `--faults ${orders[seed - options.seed].faults}`
    const oldFault = options['old-fault'] ? ` --old-fault ${options['old-fault']}` : ''
    const again = `--seed ${seed} ${size}${oldFault}${death.isMended ? '' : ' --no-holder-repair'} --trace`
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
