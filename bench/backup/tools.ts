import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { formatSize } from '../../dist/base/units.js'
import { Circle } from './circle.js'
import { filesBelow } from './inputs.js'
import { type Cost, flushDisks, remove, timed, verifyRestore, warmCache } from './processes.js'

export const STEPS = ['first', 'unchanged', 'restore'] as const

export interface Turn extends Record<(typeof STEPS)[number], Cost> {
  /** Of one copy. */
  readonly storedBytes: number
  readonly holderPeakBytes?: number
}

interface Commands {
  backup(name: string): Promise<Cost>
  restore(target: string): Promise<Cost>
}

async function takeTurn(commands: Commands, source: string, folder: string, store: string): Promise<Turn> {
  const target = join(folder, 'target')
  mkdirSync(target)
  warmCache(source)
  const step = async (name: string, command: () => Promise<Cost>): Promise<Cost> => {
    flushDisks()
    const cost = await command()
    console.error(
      `  ${name}: ${cost.seconds.toFixed(2)} s, processor ${cost.cpuSeconds.toFixed(1)} s, peak ${formatSize(cost.peakBytes)}`,
    )
    return cost
  }
  const first = await step('first backup', () => commands.backup('first'))
  const storedBytes = [...filesBelow(store)].reduce((sum, { size }) => sum + size, 0)
  const unchanged = await step('unchanged', () => commands.backup('second'))
  const restore = await step('restore', () => commands.restore(target))
  await verifyRestore(source, join(target, source))
  return { first, unchanged, restore, storedBytes }
}

export function kithTurn(source: string, scratch: string, ownerEnv?: Record<string, string>): Promise<Turn> {
  return Circle.use(scratch, { source, ownerEnv }, async (circle) => {
    // Exit code 0 says that both copies are durable.
    const commands: Commands = {
      backup: () => circle.kith('backup'),
      restore: (target) => circle.kith('restore', 'latest', '--target', target),
    }
    const turn = await takeTurn(commands, source, circle.folder, join(circle.members[1].home, 'store'))
    return { ...turn, holderPeakBytes: circle.holderPeakBytes() }
  })
}

async function localTurn(
  source: string,
  scratch: string,
  init: (folder: string, store: string) => Promise<Commands>,
): Promise<Turn> {
  const folder = mkdtempSync(join(scratch, 'peer-'))
  const store = join(folder, 'store')
  const turn = await takeTurn(await init(folder, store), source, folder, store)
  await remove(folder)
  return turn
}

/** Makes a repository, and returns what runs restic on it. */
export async function initRestic(
  folder: string,
  store: string,
): Promise<(...args: string[]) => Promise<Cost>> {
  const env = {
    ...process.env,
    RESTIC_REPOSITORY: store,
    RESTIC_PASSWORD: 'bench',
    RESTIC_CACHE_DIR: join(folder, 'cache'),
  }
  const restic = (...args: string[]) => timed('restic', ['--quiet', ...args], { env })
  await restic('init')
  return restic
}

export const TOOLS: Record<string, (source: string, scratch: string) => Promise<Turn>> = {
  kith: kithTurn,
  restic: (source, scratch) =>
    localTurn(source, scratch, async (folder, store) => {
      const restic = await initRestic(folder, store)
      return {
        backup: () => restic('backup', source),
        restore: (target) => restic('restore', 'latest', '--target', target),
      }
    }),
  borg: (source, scratch) =>
    localTurn(source, scratch, async (folder, store) => {
      const env = { ...process.env, BORG_REPO: store, BORG_PASSPHRASE: 'bench', BORG_BASE_DIR: folder }
      await timed('borg', ['init', '--encryption', 'repokey'], { env })
      return {
        backup: (name) => timed('borg', ['create', `::${name}`, source], { env }),
        restore: (cwd) => timed('borg', ['extract', '::second'], { env, cwd }),
      }
    }),
}

export function requireInstalled(tools: readonly string[]): void {
  const missing = tools.filter((name) => name !== 'kith' && spawnSync(name, ['--help']).error)
  if (missing.length === 0) return
  throw new Error(
    `Not installed: ${missing.join(', ')}. On Debian, run \`sudo apt-get install restic borgbackup rclone\`; or pass --tools kith.`,
  )
}
