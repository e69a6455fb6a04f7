import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { formatSize } from '../../dist/base/units.js'
import { type Host, Lan } from '../../test/support/namespaces.js'
import { table } from '../placement/markdown.js'
import { Circle } from './circle.js'
import { formatSeconds } from './compare.js'
import type { Inputs } from './inputs.js'
import { flushDisks, remove, timed, verifyRestore, warmCache } from './processes.js'

/** The size of the input for each rate in Mbit/s. */
export const RATES: Record<string, number> = { 1: 4e6, 20: 4e7, 1000: 1e9 }
const COPIES = 2
const REST_PORT = 8000

interface Rig {
  readonly source: string
  readonly scratch: string
  readonly hosts: readonly Host[]
  /** Call it once the tool is set up. */
  readonly shape: () => void
}

/** The seconds of a backup to both holders, and of a restore. */
type Turn = (rig: Rig) => Promise<[backup: number, restore: number]>

const kith: Turn = ({ source, scratch, hosts, shape }) =>
  Circle.use(scratch, { source, hosts }, async (circle) => {
    const target = join(circle.folder, 'target')
    shape()
    const backup = await circle.kith('backup')
    flushDisks()
    const restore = await circle.kith('restore', 'latest', '--target', target)
    await verifyRestore(source, join(target, source))
    return [backup.seconds, restore.seconds]
  })

/** One restic for each server, both at once. */
const restic: Turn = async ({ source, scratch, hosts: [owner, ...holders], shape }) => {
  const folder = mkdtempSync(join(scratch, 'restic-'))
  const env = { ...process.env, RESTIC_PASSWORD: 'bench', RESTIC_CACHE_DIR: join(folder, 'cache') }
  const run = async ({ address }: Host, ...args: string[]): Promise<number> => {
    const command = ['restic', '--quiet', '--repo', `rest:http://${address}:${REST_PORT}/`, ...args]
    return (await timed('ip', ['netns', 'exec', owner.namespace, ...command], { env })).seconds
  }
  for (const holder of holders) {
    await serveRest(holder, join(folder, holder.name))
    await run(holder, 'init')
  }
  shape()
  const backups = await Promise.all(holders.map((holder) => run(holder, 'backup', source)))
  flushDisks()
  const restore = await run(holders[0], 'restore', 'latest', '--target', join(folder, 'target'))
  await verifyRestore(source, join(folder, 'target', source))
  await remove(folder)
  return [Math.max(...backups), restore]
}

async function serveRest(host: Host, folder: string): Promise<void> {
  const server = host.spawn(['rclone', 'serve', 'restic', '--addr', `${host.address}:${REST_PORT}`, folder])
  server.stderr?.resume()
  while (!(await host.run(['ss', '-ltn'])).stdout.includes(`:${REST_PORT}`)) {
    if (server.exitCode !== null) throw new Error(`rclone ended with ${server.exitCode}.`)
    await setTimeout(100)
  }
}

/** How much of the owner's link the files' own bytes fill, over the whole of each command. */
export async function shapedLinks(
  inputs: Inputs,
  scratch: string,
  { tools, rates }: { tools: string[]; rates: string[] },
): Promise<string> {
  const turns = Object.entries({ kith, restic }).filter(([name]) => tools.includes(name))
  const rows: string[][] = []
  for (const rate of rates) {
    const [mbit, sizeBytes] = [Number(rate), RATES[rate]]
    const source = inputs.photos(sizeBytes)
    const filled = (bytes: number, seconds: number): string =>
      `${Math.round((100 * 8 * bytes) / (seconds * mbit * 1e6))}% (${formatSeconds(seconds)})`
    for (const [name, turn] of turns) {
      console.error(`${mbit} Mbit/s, ${name}`)
      warmCache(source)
      flushDisks()
      const lan = new Lan()
      try {
        const hosts = ['owner', 'first', 'second'].map((host) => lan.addHost(host))
        const [backup, restore] = await turn({
          source,
          scratch,
          hosts,
          shape: () => lan.shape(hosts[0], mbit),
        })
        const link = `${mbit.toLocaleString('en')} Mbit/s, ${formatSize(sizeBytes)}`
        rows.push([link, name, filled(COPIES * sizeBytes, backup), filled(sizeBytes, restore)])
      } finally {
        await lan.close()
      }
    }
  }
  return table(['Link and input', 'Tool', 'Backup, two copies', 'Restore'], rows)
}
