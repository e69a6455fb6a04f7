import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { formatSize } from '../../dist/base/units.js'
import { table } from '../placement/markdown.js'
import { formatSeconds, peakOf, STEP_TITLES } from './compare.js'
import type { Inputs } from './inputs.js'
import { kithTurn, STEPS } from './tools.js'

const PROBE = fileURLToPath(new URL('heap-probe.cjs', import.meta.url))

export function scaleFiles(inputs: Inputs, scratch: string): Promise<string> {
  return scale(
    { '200,000 files': inputs.small(200_000), '2,000,000 files': inputs.small(2_000_000) },
    scratch,
  )
}

export function scaleBytes(inputs: Inputs, scratch: string): Promise<string> {
  return scale({ '300 MB': inputs.large(3e8), '3 GB': inputs.large(3e9) }, scratch)
}

async function scale(sources: Record<string, string>, scratch: string): Promise<string> {
  const figures: number[][] = []
  for (const source of Object.values(sources)) {
    const log = join(scratch, 'heap')
    const turn = await kithTurn(source, scratch, {
      NODE_OPTIONS: `--require "${PROBE}"`,
      KITH_BENCH_HEAP: log,
    })
    const peaks = new Map(
      readFileSync(log, 'utf8')
        .trim()
        .split('\n')
        .map((line) => line.split(' ').map(Number) as [number, number]),
    )
    rmSync(log)
    const [main, worker] = [
      peaks.get(0) ?? 0,
      Math.max(...[...peaks].map(([thread, bytes]) => (thread ? bytes : 0))),
    ]
    const processor = STEPS.reduce((sum, step) => sum + turn[step].cpuSeconds, 0)
    figures.push([
      ...STEPS.map((step) => turn[step].seconds),
      processor,
      main,
      worker,
      peakOf(turn),
      turn.holderPeakBytes ?? 0,
    ])
  }
  const rows = Object.keys(sources).map((name, at) => [
    name,
    ...figures[at].slice(0, 4).map(formatSeconds),
    ...figures[at].slice(4).map(formatSize),
  ])
  rows.push(['Growth', ...figures[1].map((figure, at) => `**${(figure / figures[0][at]).toFixed(1)}**`)])
  return table(
    ['', ...STEP_TITLES, 'Processor', 'Main heap', "A worker's heap", "Owner's peak", "Holder's peak"],
    rows,
  )
}
