// npm run bench:year -- [--seed S] [--days D] [--only Ordinary|Harsh] [--write]
import { parseArgs } from 'node:util'
import { grouped, replaceSection, table } from './placement/markdown.js'
import { drawHistory } from './year/history.js'
import { STRATEGIES } from './year/strategies.js'
import { liveThrough } from './year/year.js'

const REPLICAS = 2
const YEARS = {
  Ordinary: { deathsPerYear: 0.1, disasters: 0 },
  Harsh: { deathsPerYear: 1, disasters: 4 },
}

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    days: { type: 'string', default: '365' },
    only: { type: 'string' },
    write: { type: 'boolean', default: false },
  },
})
const [seed, days] = [Number(values.seed), Number(values.days)]
if (!Number.isSafeInteger(seed) || !Number.isInteger(days) || days < 14 || days > 365) {
  console.error('--seed takes a whole number, and --days one from 14 to 365.')
  process.exit(2)
}

const percent = (part: number, whole: number): string => `${((100 * part) / whole).toFixed(2)}%`
const hours = 24 * days
const years = Object.entries(YEARS).filter(
  ([year]) => (values.only ?? year).toLowerCase() === year.toLowerCase(),
)
const rows = years.flatMap(([year, dangers]) => {
  const history = drawHistory(
    { machines: 250, joins: Math.round((25 * days) / 365), hours, ...dangers },
    seed,
  )
  return Object.entries(STRATEGIES).map(([name, strategy]) => {
    const tally = liveThrough(history, strategy, REPLICAS)
    const row = [
      `${year}, \`${name}\``,
      `${tally.lost} of ${tally.deaths}`,
      percent(tally.belowHours, tally.backupHours),
      percent(tally.noCopyHours, tally.backupHours),
      percent(tally.waitingHours, tally.awakeHours),
      `${((tally.sentBytes - tally.neededBytes) / 1e12).toFixed(0)} TB`,
      `${((100 * tally.fullestSum) / hours).toFixed(0)}%`,
      grouped(tally.runs),
    ]
    console.error(`${row.join(', ')}; the copies take ${(tally.neededBytes / 1e12).toFixed(0)} TB`)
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
