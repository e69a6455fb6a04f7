import { counted, localTime } from '../../base/text.js'
import { formatDuration, formatSize } from '../../base/units.js'
import type { MachineStatus, MemberStatus, Status } from '../../control/api.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import type { Line } from '../output.js'
import { describeProgress } from '../progress-bar.js'
import { table } from '../table.js'

export const command: CommandSpec = {
  summary: 'say whether this machine is safe, and what to do if not',
  examples: ['kith status', 'kith status --json | jq .safe'],
  async run({ home }) {
    const status = await callDaemon(home, 'status', {})
    return { json: status, lines: [...verdict(status), '', ...facts(status), ...neighbours(status)] }
  },
}

function verdict({ safe, problems, notices, backup }: Status): Line[] {
  const [worst, ...others] = problems
  const age = backup.latest ? `, and the last backup was ${ago(backup.latest.time)}` : ''
  const why =
    backup.snapshots === 0
      ? 'this machine only holds backups for others, and has none of its own'
      : `${counted(backup.copies, 'copy', 'copies')} on other machines${age}`
  const first: Line = safe
    ? { text: `Safe: ${why}.`, style: 'good' }
    : { text: `Not safe: ${worst?.message}`, style: 'bad' }
  return [
    first,
    ...others.map(({ message }) => `Also: ${message}`),
    ...notices.map(({ message }) => `Note: ${message}`),
  ]
}

function facts({ name, site, backup, store, activity }: Status): string[] {
  const { latest, next } = backup
  const released = store.released > 0 ? ` (${formatSize(store.released)} of it waits to be deleted)` : ''
  const rows: [string, (string | undefined)[]][] = [
    ['Machine', [site ? `${name}, at ${site}` : name]],
    ['Backs up', backup.paths.length > 0 ? [...backup.paths] : ['nothing yet']],
    ['Copies', [`${backup.copies} of ${backup.replicas}, ${formatSize(backup.size)} each`]],
    ['Sites', [backup.siteSafety?.message]],
    ['Snapshots', [latest && `${backup.snapshots}, the latest at ${localTime(latest.time)}`]],
    ['Test restore', [backup.tested && `passed at ${localTime(backup.tested)}`]],
    ['Next backup', [next && localTime(next)]],
    [
      'Store',
      [`${formatSize(store.used)} of ${formatSize(store.offered)} used${released}, in ${store.path}`],
    ],
    ['Running', activity.map((progress) => describeProgress(progress))],
  ]
  return rows.flatMap(([label, values]) =>
    values.filter(Boolean).map((value, at) => (at === 0 ? label : '').padEnd(13) + value),
  )
}

function neighbours({ neighbours, members = [], backup, store }: Status): Line[] {
  if (neighbours.length === 0) return []
  const share = (shares: Status['store']['holds'], name: string): string => {
    const bytes = shares.find((entry) => entry.name === name)?.bytes
    return bytes ? formatSize(bytes) : '-'
  }
  const hasSites = neighbours.some(({ site }) => site)
  const rows = neighbours.map((machine) => [
    machine.name,
    ...(hasSites ? [machine.site ?? '-'] : []),
    stateOf(machine),
    ...backupOf(members.find(({ name }) => name === machine.name)),
    share(backup.holders, machine.name),
    share(store.holds, machine.name),
    machine.offered === undefined
      ? '-'
      : `${formatSize(machine.used ?? 0)} of ${formatSize(machine.offered)}`,
  ])
  const columns = [
    'Neighbour',
    ...(hasSites ? ['Site'] : []),
    'State',
    'Its backup',
    'Last',
    { right: 'Copies' },
    { right: 'Holds for you' },
    { right: 'You hold' },
    { right: 'Its store' },
  ]
  return ['', ...table(columns, rows)]
}

function backupOf(member: MemberStatus | undefined): string[] {
  const { safe = null, lastBackup, copies, replicas } = member ?? {}
  const verdict = safe === null ? '?' : !safe ? 'not safe' : lastBackup ? 'safe' : 'only holds'
  return lastBackup ? [verdict, ago(lastBackup), `${copies} of ${replicas}`] : [verdict, '-', '-']
}

function stateOf({ state, lastSeen, seenBy }: MachineStatus): string {
  if (seenBy) return 'out of reach'
  return state === 'online' || !lastSeen ? state : `${state}, seen ${ago(lastSeen)}`
}

function ago(isoTime: string): string {
  const seconds = Math.max(1, Math.round((Date.now() - Date.parse(isoTime)) / 1000))
  return `${formatDuration(seconds * 1000)} ago`
}
