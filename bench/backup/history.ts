import { appendFileSync, cpSync, mkdtempSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { formatSize } from '../../dist/base/units.js'
import { table } from '../placement/markdown.js'
import { Circle } from './circle.js'
import { formatSeconds } from './compare.js'
import { filesBelow, type Inputs } from './inputs.js'
import { type Cost, flushDisks, median, remove } from './processes.js'
import { initRestic } from './tools.js'

const CHANGING_SHARE = 0.01
/** Until the last backup's threads have ended. */
const REST_MS = 10_000

interface Options {
  readonly tools: readonly string[]
  readonly runs: number
  readonly files: number
  readonly snapshots: number
}

/** Times the ways to find one file in a long history. The changes are spread evenly, so snapshots share few folders. */
export async function history(inputs: Inputs, scratch: string, options: Options): Promise<string> {
  const folder = mkdtempSync(join(scratch, 'history-'))
  const source = join(folder, 'source')
  cpSync(inputs.small(options.files), source, { recursive: true })
  const paths = Array.from(filesBelow(source), ({ path }) => path)
  const wanted = paths.findLast((path) => path.includes('/crowded/')) as string
  const restic = options.tools.includes('restic')
    ? await initRestic(folder, join(folder, 'restic'))
    : undefined
  const rows = await Circle.use(scratch, { source }, async (circle) => {
    const draw = drawing(paths)
    for (let made = 1; made <= options.snapshots; made++) {
      for (const path of [wanted, ...draw(CHANGING_SHARE * paths.length)]) appendFileSync(path, `${made}\n`)
      await circle.kith('backup')
      await restic?.('backup', source)
      console.error(`  snapshot ${made} of ${options.snapshots}`)
    }
    const kith = async (...args: string[]): Promise<Cost> => {
      // The daemon's peak so far is that of the backups.
      writeFileSync(`/proc/${circle.members[0].pid}/clear_refs`, '5')
      return circle.kith(...args)
    }
    const commands: Record<string, (() => Promise<Cost>) | undefined> = {
      'kith versions PATH': () => kith('versions', wanted),
      'kith find NAME': () => kith('find', basename(wanted)),
      'kith ls latest': () => kith('ls', 'latest'),
      'restic find NAME': restic && (() => restic('find', '--ignore-case', basename(wanted))),
    }
    flushDisks()
    await setTimeout(REST_MS)
    const measured: string[][] = []
    for (const [name, command] of Object.entries(commands)) {
      const costs: Cost[] = []
      while (command && costs.length < options.runs) costs.push(await command())
      if (command) measured.push([`\`${name}\``, ...figuresOf(costs)])
    }
    return measured
  })
  await remove(folder)
  const title = `**${options.snapshots} snapshots of ${options.files.toLocaleString('en-US')} files**, half of them in one folder, with a random 1% changed each time. Median of ${options.runs} runs.`
  return `${title}\n\n${table(['', 'Time', 'First run', 'Processor', 'Peak memory'], rows)}`
}

function figuresOf(costs: readonly Cost[]): string[] {
  const times = [
    median(costs.map(({ seconds }) => seconds)),
    costs[0].seconds,
    median(costs.map(({ cpuSeconds }) => cpuSeconds)),
  ]
  return [...times.map(formatSeconds), formatSize(Math.max(...costs.map(({ peakBytes }) => peakBytes)))]
}

/** Draws the same paths in every run. */
function drawing(paths: readonly string[]): (count: number) => string[] {
  let state = 1
  return (count) =>
    Array.from({ length: count }, () => {
      state = (state * 48_271) % 2_147_483_647
      return paths[state % paths.length]
    })
}
