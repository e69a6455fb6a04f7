import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { labelOf, load, progress } from './inputs.js'
import { grouped, table } from './markdown.js'
import type { Job, Timing } from './timed-run.js'

const SIZES = ['equal', 'lognormal'] as const
const REPEATS = 3
/** Smaller files take too little time to measure. */
const LEAST_NODES = 5000

/** The run of median time. */
function measure(job: Job): Timing {
  progress(`Speed: ${job.algorithm} on ${labelOf(job.source)}, ${job.sizes} sizes`)
  const args = [
    ...process.execArgv,
    fileURLToPath(new URL('timed-run.ts', import.meta.url)),
    JSON.stringify(job),
  ]
  const runs = Array.from(
    { length: REPEATS },
    (): Timing => JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' })),
  )
  return runs.sort((a, b) => a.seconds - b.seconds)[REPEATS >> 1]
}

const time = ({ seconds }: Timing): string => `${seconds.toFixed(2)} s`
const memory = ({ peakBytes }: Timing): string => `${grouped(Math.round(peakBytes / 1e6))} MB`

function congestTable(files: string[]): string {
  const large = files.filter(
    (file) => load(file, { sizes: 'equal', replicas: 2 }).network.nodes.length >= LEAST_NODES,
  )
  const rows = (large.length > 0 ? large : ['powerlaw:6301']).flatMap((source) =>
    SIZES.map((sizes) => {
      const timing = measure({ algorithm: 'congest', source, sizes, replicas: 2 })
      return [`${labelOf(source)}, ${sizes}`, grouped(timing.links), time(timing), memory(timing)]
    }),
  )
  return table(['`congest`, r = 2', 'Links', 'CPU time', 'Peak memory'], rows)
}

function sequentialTable(): string {
  const rows = ['mesh', 'powerlaw'].flatMap((family) =>
    SIZES.map((sizes) => {
      const [small, large] = [20_000, 200_000].map((nodes) =>
        measure({ algorithm: 'sequential', source: `${family}:${nodes},degree=10`, sizes, replicas: 1 }),
      )
      const growth = (large.seconds / small.seconds).toFixed(1)
      return [
        `${family}, ${sizes}`,
        grouped(small.links),
        time(small),
        grouped(large.links),
        time(large),
        growth,
        memory(large),
      ]
    }),
  )
  return table(['`sequential`', 'Links', 'CPU time', 'Links', 'CPU time', 'Ratio', 'Peak memory'], rows)
}

export function speedTables(files: string[]): string {
  return `${congestTable(files)}\n\n${sequentialTable()}`
}
