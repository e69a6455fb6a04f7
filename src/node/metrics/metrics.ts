import type { ServerResponse } from 'node:http'
import { Counter, Gauge, Registry } from 'prom-client'
import { messageOf } from '../../base/errors.js'
import { type HttpService, sendText, serveHttp } from '../../base/http.js'
import type { MemberStatus, Status } from '../../control/api.js'

/** Serves /metrics, with no token, to whoever can reach the address. */
export function serveMetrics(
  address: { host: string; port: number },
  status: () => Promise<Status>,
): Promise<HttpService> {
  return serveHttp({ ...address, setting: 'metrics' }, async (request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') return sendText(response, 404, 'See /metrics.\n')
    try {
      await sendMetrics(response, await status())
    } catch (error) {
      sendText(response, 500, `${messageOf(error)}\n`)
    }
  })
}

export async function sendMetrics(response: ServerResponse, status: Status): Promise<void> {
  sendText(response, 200, await registryOf(status).metrics(), 'text/plain; version=0.0.4')
}

function registryOf({ safe, problems, backup, store, neighbours, members, counters }: Status): Registry {
  const registry = new Registry()
  const describe = (name: string, help: string) => ({ name: `kith_${name}`, help, registers: [registry] })
  const gauge = (name: string, help: string, value: number): void =>
    new Gauge(describe(name, help)).set(value)
  const counter = (name: string, help: string, value: number): void =>
    new Counter(describe(`${name}_total`, help)).inc(value)
  const gauges = (name: string, help: string, label: string, values: [string, number][]): void => {
    const metric = new Gauge({ ...describe(name, help), labelNames: [label] })
    for (const [key, value] of values) metric.labels(key).inc(value)
  }

  gauge('safe', "1 when this machine's backup needs no attention.", Number(safe))
  gauges(
    'problems',
    'Present problems, by their code.',
    'code',
    problems.map(({ code }) => [code, 1]),
  )
  gauge(
    'backup_last_success_timestamp_seconds',
    'When the latest snapshot was taken; 0 with none.',
    backup.latest ? Date.parse(backup.latest.time) / 1000 : 0,
  )
  gauge(
    'backup_last_tested_timestamp_seconds',
    'When a sample of files was last restored; 0 with never.',
    backup.tested ? Date.parse(backup.tested) / 1000 : 0,
  )
  gauge('backup_copies', 'The fewest durable copies of anything that a kept snapshot needs.', backup.copies)
  gauge('backup_replicas', 'Copies asked for.', backup.replicas)
  gauge('backup_sites', 'Sites that have a whole copy.', backup.sites)
  if (backup.siteSafety) {
    const { survivesFire, sites } = backup.siteSafety
    gauge(
      'backup_survives_fire',
      "1 when the backup would survive the loss of this machine's site.",
      Number(survivesFire),
    )
    gauges(
      'backup_survives_site_loss',
      '1 when the backup would survive the loss of a site.',
      'site',
      sites.map(({ site, survivesLoss }) => [site, Number(survivesLoss)]),
    )
  }
  gauge('backup_size_bytes', 'Size of one copy.', backup.size)
  gauge('backup_snapshots', 'Snapshots kept.', backup.snapshots)
  gauges(
    'backup_held_bytes',
    "Bytes of this machine's backup on each holder.",
    'holder',
    backup.holders.map(({ name, bytes }) => [name, bytes]),
  )
  gauge('store_offered_bytes', 'Space that this machine lends.', store.offered)
  gauge('store_used_bytes', 'Lent space in use.', store.used)
  gauge('store_released_bytes', 'Released by their owners, and kept until deleteAfter.', store.released)
  gauge('store_fill_ratio', 'Used divided by offered.', store.offered > 0 ? store.used / store.offered : 0)
  gauges(
    'neighbours',
    'Neighbours in each state.',
    'state',
    ['online', 'away', 'lost'].map((state) => [state, neighbours.filter((n) => n.state === state).length]),
  )
  const ofMembers = (name: string, help: string, measure: (member: MemberStatus) => number | null): void =>
    gauges(
      `member_${name}`,
      help,
      'member',
      members.flatMap((member) => {
        const value = measure(member)
        return value === null ? [] : [[member.name, value]]
      }),
    )
  ofMembers('safe', "1 when a member's backup needs no attention.", ({ safe: isSafe }) =>
    isSafe === null ? null : Number(isSafe),
  )
  ofMembers('copies', "The copies of a member's backup.", ({ lastBackup, copies }) =>
    lastBackup ? copies : null,
  )
  ofMembers('last_backup_timestamp_seconds', "When a member's last backup ended.", ({ lastBackup }) =>
    lastBackup ? Date.parse(lastBackup) / 1000 : null,
  )
  counter('placements', 'Placement runs.', counters.placements)
  counter('placement_rounds', 'Rounds of all placement runs.', counters.rounds)
  counter('sent_bytes', 'Backup data sent.', counters.sentBytes)
  counter('received_bytes', 'Backup data received.', counters.receivedBytes)
  counter('moved_bytes', 'Copied by repair and rebalancing.', counters.movedBytes)
  counter('faults', 'Bad or missing copies found.', counters.faults)
  return registry
}
