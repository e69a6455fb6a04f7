// npm run bench:year -- [--seed S] [--seeds N] [--days D] [--only Ordinary|Harsh] [--write]
import { parseArgs } from 'node:util'
import { grouped, replaceSection, table } from './placement/markdown.js'
import { drawHistory } from './year/history.js'
import { STRATEGIES } from './year/strategies.js'
import { liveThrough, type Tally } from './year/year.js'

const REPLICAS = 2
const YEARS = {
  Ordinary: { deathsPerYear: 0.1, disasters: 0 },
  Harsh: { deathsPerYear: 1, disasters: 4 },
}

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    seeds: { type: 'string', default: '3' },
    days: { type: 'string', default: '365' },
    only: { type: 'string' },
    write: { type: 'boolean', default: false },
  },
})
const [seed, seeds, days] = [Number(values.seed), Number(values.seeds), Number(values.days)]
if (
  !Number.isSafeInteger(seed) ||
  !Number.isInteger(seeds) ||
  seeds < 1 ||
  seeds > 100 ||
  !Number.isInteger(days) ||
  days < 14 ||
  days > 365
) {
  console.error('--seed takes a whole number, --seeds one from 1 to 100, and --days one from 14 to 365.')
  process.exit(2)
}

const percent = (part: number, whole: number): string => `${((100 * part) / whole).toFixed(2)}%`
const added = (a: Tally, b: Tally): Tally =>
  Object.fromEntries(Object.entries(a).map(([key, value]) => [key, value + b[key as keyof Tally]])) as never
const hours = 24 * days
const years = Object.entries(YEARS).filter(
  ([year]) => (values.only ?? year).toLowerCase() === year.toLowerCase(),
)
const rows = years.flatMap(([year, dangers]) => {
  const setting = { machines: 250, joins: Math.round((25 * days) / 365), hours, ...dangers }
  const histories = Array.from({ length: year === 'Ordinary' ? seeds : 1 }, (_, at) =>
    drawHistory(setting, seed + at),
  )
  return Object.entries(STRATEGIES).map(([name, strategy]) => {
    const tally = histories.map((history) => liveThrough(history, strategy, REPLICAS)).reduce(added)
    const each = histories.length
    const row = [
      `${year}, ${name}`,
      `${tally.lost} of ${tally.deaths}`,
      percent(tally.belowHours, tally.backupHours),
      percent(tally.noCopyHours, tally.backupHours),
      percent(tally.waitingHours, tally.awakeHours),
      `${((tally.sentBytes - tally.neededBytes) / each / 1e12).toFixed(0)} TB`,
      `${((100 * tally.fullestSum) / each / hours).toFixed(0)}%`,
      grouped(Math.round(tally.runs / each)),
    ]
    console.error(`${row.join(', ')}; the copies take ${(tally.neededBytes / each / 1e12).toFixed(0)} TB`)
    return row
  })
})

const markdown = table(
  [
    'Year',
    'Backups lost',
    'Below 2 copies',
    'No recent copy',
    'Backup waits',
    'Moved',
    'Fullest holder',
    'Runs',
  ],
  rows,
)
console.log(markdown)
if (values.write) replaceSection(new URL('../docs/placement.md', import.meta.url), 'year', markdown)
