import { fork, type StdioOptions } from 'node:child_process'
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
  /** Drops what a traced household prints. */
  readonly silent?: boolean
  /** Called as each household ends. With false, no further one begins. */
  readonly onOutcome?: (outcome: Outcome) => boolean
}

/** Lets each order's household live, on the product as it is built in dist. */
export async function runHouseholds(orders: readonly Order[], options: RunOptions = {}): Promise<Outcome[]> {
  const { jobs = 1, edits = [], nodeOptions = [], silent = false, onOutcome = () => true } = options
  const folder = await mkdtemp(join(tmpdir(), 'kith-household-'))
  const script = join(folder, 'worker.cjs')
  const waiting = [...orders]
  const outcomes: Outcome[] = []

  /** In a new process, so that nothing that an earlier household left in a module can change this one. */
  function live(order: Order): Promise<Outcome> {
    const execArgv = ['--max-semi-space-size=64', ...nodeOptions]
    const env = { ...process.env, TZ: 'UTC', LC_ALL: 'en_US.UTF-8' }
    const stdio: StdioOptions = ['ignore', silent ? 'ignore' : 'inherit', 'inherit', 'ipc']
    const worker = fork(script, { execArgv, env, stdio })
    let outcome: Outcome | undefined
    worker.on('spawn', () => worker.send(order))
    worker.on('message', (message: Outcome) => {
      outcome = message
      worker.disconnect()
    })
    return new Promise((resolve, reject) => {
      worker.on('error', reject)
      worker.on('exit', (code, signal) =>
        outcome ? resolve(outcome) : reject(new Error(`A household's process ended with ${code ?? signal}.`)),
      )
    })
  }

  async function work(): Promise<void> {
    for (let order = waiting.shift(); order; order = waiting.shift()) {
      const outcome = await live(order)
      outcomes.push(outcome)
      if (!onOutcome(outcome)) waiting.length = 0
    }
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
