import { readdirSync } from 'node:fs'
import { getPriority } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { formatSize } from '../../dist/base/units.js'
import { table } from '../placement/markdown.js'
import { Circle } from './circle.js'
import { formatSeconds } from './compare.js'
import type { Inputs } from './inputs.js'
import { cpuSeconds, median, memoryBytes, verifyRestore } from './processes.js'

const SETTLE_MS = 45_000
const IDLE_MS = 30_000
const LIMIT_BYTES_A_SECOND = 10e6

/** What a daemon with eight neighbours costs at rest, before and after a backup, and how quickly it answers. */
export function idle(inputs: Inputs, scratch: string): Promise<string> {
  return Circle.use(scratch, { source: inputs.system(), neighbours: 8 }, async (circle) => {
    const [{ pid }] = circle.members
    const atRest: number[] = []
    while (atRest.length < 7) atRest.push((await circle.kith('status')).seconds)
    const busy: number[] = []
    let niceness = 0
    const backup = circle.kith('backup')
    while (!(await Promise.race([backup, setTimeout(300)]))) {
      busy.push((await circle.kith('status')).seconds)
      niceness = Math.max(niceness, ...readdirSync(`/proc/${pid}/task`).map(nicenessOf))
    }
    await setTimeout(SETTLE_MS)
    const before = cpuSeconds(pid)
    await setTimeout(IDLE_MS)
    const others = circle.members.slice(1).map((member) => memoryBytes(member.pid, 'VmRSS'))
    return table(
      ['With eight neighbours', ''],
      [
        ['Processor at rest', `${(((cpuSeconds(pid) - before) * 100_000) / IDLE_MS).toFixed(2)}% of a core`],
        ['Memory at rest, median of the neighbours', formatSize(median(others))],
        ['Memory at rest, the owner after a backup', formatSize(memoryBytes(pid, 'VmRSS'))],
        ['`kith status` at rest, median', formatSeconds(median(atRest))],
        [
          '`kith status` during a first backup, median and worst',
          [median(busy), Math.max(...busy)].map(formatSeconds).join(', '),
        ],
        ["The workers' niceness", String(niceness)],
      ],
    )
  })
}

function nicenessOf(thread: string): number {
  try {
    return getPriority(Number(thread))
  } catch {
    return 0
  }
}

/** One holder takes 20 MB a second, a tenth of what the owner can give. */
export async function slowHolder(inputs: Inputs, scratch: string): Promise<string> {
  const rows: string[][] = []
  for (const slow of [false, true]) {
    const { seconds, peakBytes } = await Circle.use(
      scratch,
      { source: inputs.large(1e9) },
      async (circle) => {
        if (slow) await circle.set(1, { 'limit.download': '20MB' })
        return circle.kith('backup')
      },
    )
    rows.push([
      slow ? 'One holder takes 20 MB/s' : 'Both holders are quick',
      formatSeconds(seconds),
      formatSize(peakBytes),
    ])
  }
  return table(['1 GB', 'First backup', "Owner's peak"], rows)
}

/** The rate over a whole command, against the limit that was set. */
export function limits(inputs: Inputs, scratch: string): Promise<string> {
  const sizeBytes = 150e6
  const source = inputs.large(sizeBytes)
  return Circle.use(scratch, { source }, async (circle) => {
    await circle.set(0, { 'limit.upload': LIMIT_BYTES_A_SECOND, 'limit.download': LIMIT_BYTES_A_SECOND })
    const target = join(circle.folder, 'target')
    const rates = {
      '`limit.upload`, two copies': (2 * sizeBytes) / (await circle.kith('backup')).seconds,
      '`limit.download`': sizeBytes / (await circle.kith('restore', 'latest', '--target', target)).seconds,
    }
    await verifyRestore(source, join(target, source))
    const rows = Object.entries(rates).map(([name, rate]) => [name, `${formatSize(rate)}/s`])
    return table([`Limit of ${formatSize(LIMIT_BYTES_A_SECOND)}/s`, 'Measured'], rows)
  })
}
