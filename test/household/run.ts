import { fork } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { bundle } from './build/bundle.js'
import { type Edit, SHORT_CUTS, SLOW_PACE, SMALL_SCALE } from './build/edits.js'
import type { Order, Outcome } from './worker.js'

export interface RunOptions {
  /** How many processes work at once. */
  readonly jobs?: number
  readonly edits?: readonly Edit[]
  /** For the processes' Node, such as --cpu-prof. */
  readonly nodeOptions?: readonly string[]
  /** Called as each household ends. With false, no further one begins. */
  readonly onOutcome?: (outcome: Outcome) => boolean
}

/** Lets each order's household live, on the product as it is built in dist. */
export async function runHouseholds(orders: readonly Order[], options: RunOptions = {}): Promise<Outcome[]> {
  const { jobs = 1, edits = [], nodeOptions = [], onOutcome = () => true } = options
  const folder = await mkdtemp(join(tmpdir(), 'kith-household-'))
  const script = join(folder, 'worker.cjs')
  const waiting = [...orders]
  const outcomes: Outcome[] = []

  function work(): Promise<void> {
    const execArgv = ['--max-semi-space-size=64', ...nodeOptions]
    const worker = fork(script, { execArgv, env: { ...process.env, TZ: 'UTC' } })
    const next = (): unknown =>
      waiting.length > 0 ? worker.send(waiting.shift() as Order) : worker.disconnect()
    worker.on('spawn', next).on('message', (outcome: Outcome) => {
      outcomes.push(outcome)
      if (!onOutcome(outcome)) waiting.length = 0
      next()
    })
    return new Promise((resolve, reject) => {
      worker.on('error', reject)
      worker.on('exit', (code, signal) =>
        code === 0 ? resolve() : reject(new Error(`A household's process ended with ${code ?? signal}.`)),
      )
    })
  }

  try {
    await bundle(script, [...SMALL_SCALE, ...SHORT_CUTS, ...SLOW_PACE, ...edits])
    await Promise.all(Array.from({ length: Math.min(jobs, orders.length) }, work))
    return outcomes
  } finally {
    waiting.length = 0
    await rm(folder, { recursive: true, force: true })
  }
}
