import { join } from 'node:path'
import { KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Work } from '../../base/work.js'
import { setConfig } from '../../config/file.js'
import { callDaemon } from '../../control/client.js'
import type { LocalCircle, LocalMachine } from '../../public/local-circle.js'
import type { Report } from '../command.js'
import type { Line } from '../output.js'
import { filesAndSize, problemLines } from '../reports.js'
import { table } from '../table.js'
import { differences, type Manifest, readManifest } from './manifest.js'

const MAX_LISTED_DIFFERENCES = 20

export interface Stage {
  readonly circle: LocalCircle
  /** What each machine backs up. */
  readonly sources: readonly string[]
  /** Of the first source, taken before the backup. */
  readonly original: Manifest
  readonly work: Work
  say(...lines: Line[]): void
}

export function heading(text: string): Line[] {
  return ['', { text, style: 'bold' }]
}

/** Backs every machine up, loses the first with one of its holders, and gets its files back. */
export async function tellStory(stage: Stage): Promise<Report> {
  const { circle, sources, original, work, say } = stage
  const [owner] = circle.machines
  const { rounds, messages, machines } = await backUpAll(stage)

  const lost = circle.machines.find(({ name }) => name === machines[0].holders[0]) as LocalMachine
  say(...heading(`4. Disaster: ${owner.name} and its holder ${lost.name} are killed, and their disks wiped`))
  await Promise.all([owner.destroy(), lost.destroy()])

  say(...heading(`5. A new machine recovers from nothing but ${owner.name}'s recovery key`))
  const heir = await circle.recover(owner.recoveryKey)
  const target = join(circle.folder, 'restored')
  const restored = await callDaemon(heir.home, 'restore', { snapshot: 'latest', target }, work)
  say(`It is ${heir.name} again, and has restored ${filesAndSize(restored)}.`, ...problemLines(restored))

  say(...heading('6. Comparing every byte with the original'))
  const differing = differences(original, await readManifest(join(target, sources[0]), work.signal))
  const identical = differing.length === 0
  const { files, bytes } = original
  const took = `${Math.round(process.uptime())} s`
  return {
    json: { identical, files, bytes, rounds, messages, machines, destroyed: [owner.name, lost.name] },
    lines: [
      identical
        ? {
            text: `Identical: ${filesAndSize(original)}. The demo took ${took}, and has cleaned up.`,
            style: 'good',
          }
        : {
            text: `Different: ${counted(differing.length, 'path')}. Did they change meanwhile?`,
            style: 'bad',
          },
    ],
    warnings: differing.slice(0, MAX_LISTED_DIFFERENCES).map((path) => `Differs: ${path}`),
    exitCode: identical ? 0 : 1,
  }
}

interface Placed {
  readonly rounds: number
  readonly messages: number
  readonly machines: { name: string; path: string; holders: string[]; load: number }[]
}

async function backUpAll({ circle, sources, work, say }: Stage): Promise<Placed> {
  say(...heading('2. They agree on who holds whose backup'))
  for (const [at, { home }] of circle.machines.entries()) {
    await setConfig(home, { paths: [sources[at]] })
    await callDaemon(home, 'reload', {}, work)
  }
  const { algorithm, rounds, messages } = await callDaemon(circle.machines[0].home, 'place', {}, work)
  say(
    `${algorithm} took ${counted(rounds, 'round')} and ${counted(messages, 'message')}, with no machine in charge.`,
  )

  say(...heading('3. Each sends its backup, encrypted, to its holders'))
  for (const [at, { home, name }] of circle.machines.entries()) {
    const backup = await callDaemon(home, 'backup', {}, work)
    say(`${name.padEnd(7)} ${sources[at]}: ${filesAndSize(backup)}`, ...problemLines(backup))
    if (backup.copies < backup.replicas) {
      throw new KithError('few-copies', `${name} got too few copies. ${backup.warnings.join(' ')}`)
    }
  }
  const statuses = await Promise.all(circle.machines.map(({ home }) => callDaemon(home, 'status', {}, work)))
  const rows = statuses.map(({ name, backup, store }) => [
    name,
    formatSize(backup.size),
    namesOf(backup.holders).join(', '),
    namesOf(store.holds).join(', ') || '-',
    formatSize(store.used),
  ])
  say('', ...table(['Machine', { right: 'Backup' }, 'Held by', 'Holds', { right: 'Load' }], rows))
  const machines = statuses.map(({ name, backup, store }, at) => ({
    name,
    path: sources[at],
    holders: namesOf(backup.holders),
    load: store.used,
  }))
  return { rounds, messages, machines }
}

function namesOf(shares: readonly { name: string }[]): string[] {
  return shares.map(({ name }) => name)
}
