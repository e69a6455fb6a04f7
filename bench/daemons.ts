// How long eight real daemons take to place. Usage: npm run bench:daemons
import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setConfig } from '../dist/config/file.js'
import { callDaemon } from '../dist/control/client.js'
import { startLocalCircle } from '../dist/index.js'
import { seededRandom } from '../dist/protocol/random.js'
import { logNormal } from '../dist/sim/generate/generate.js'
import { median } from './backup/processes.js'
import { table } from './placement/markdown.js'

const RUNS = 7
const CASES = [
  { algorithm: 'level', spread: 'whole' },
  { algorithm: 'level', spread: 'split' },
  { algorithm: 'congest', spread: 'whole' },
] as const

const random = seededRandom(1)
const circle = await startLocalCircle({ machines: 8 })
try {
  for (const { home, name } of circle.machines) {
    const source = join(circle.folder, name)
    mkdirSync(source)
    writeFileSync(join(source, 'data'), randomBytes(Math.ceil(1e6 * logNormal(random))))
    await setConfig(home, { paths: [source], offer: Math.ceil(200e6 * (1 + 3 * random())) })
  }
  const rows: string[][] = []
  for (const { algorithm, spread } of CASES) {
    for (const { home } of circle.machines) {
      await setConfig(home, { spread })
      await callDaemon(home, 'reload', {})
    }
    const seconds: number[] = []
    const rounds: number[] = []
    // Dry runs, so that each starts from nothing, which is the longest case.
    for (let seed = 1; seed <= RUNS; seed++) {
      const startMs = performance.now()
      const result = await callDaemon(circle.machines[0].home, 'place', { algorithm, seed, dryRun: true })
      seconds.push((performance.now() - startMs) / 1000)
      rounds.push(result.rounds)
      if (result.fills.length !== 8 || result.moves.length < 16)
        throw new Error('Not every daemon was placed.')
    }
    const times = [median(seconds), Math.max(...seconds)].map((value) => `${value.toFixed(2)} s`)
    rows.push([`\`${algorithm}\`, ${spread}`, String(median(rounds)), ...times])
  }
  console.log(table(['Eight daemons, r = 2', 'Rounds', 'Median', 'Slowest'], rows))
} finally {
  await circle.stop()
}
