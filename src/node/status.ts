import { resolve } from 'node:path'
import type { Health } from '../backup/vault.js'
import { counted } from '../base/text.js'
import { formatSize } from '../base/units.js'
import type { Concern, MachineStatus, Status } from '../control/api.js'
import { ownAddresses } from './network/dial.js'
import { peerIdOf } from './network/peer-id.js'
import { lonelyError, shutOutConcerns, TWIN, whyFewCopies } from './owner/explain.js'
import type { Services } from './services.js'

export function statusOf(services: Services): Status {
  const { config, network, owner, holding, placer, keeper, scheduler, activity, meters } = services
  const { host, circle, attendance } = network
  const health = owner.vault.health()
  const { offeredBytes, usedBytes, releasedBytes, owners } = holding.usage
  const { name, paths, replicas, spread } = config()
  const problems = problemsOf(services, health)
  const nextMs = scheduler.nextMs()
  const named = (shares: Iterable<readonly [string, number]>): { name: string; bytes: number }[] =>
    [...shares]
      .filter(([, bytes]) => bytes > 0)
      .map(([id, bytes]) => ({ name: circle.nameOf(id), bytes }))
      .sort((a, b) => a.name.localeCompare(b.name))
  const describe = (id: string): MachineStatus => {
    const { lastSeenMs, clockSkewMs } = attendance.note(id)
    const { offered, used, holds = [] } = holding.reportOf(id) ?? {}
    const state = attendance.presence(id)
    const lastSeen =
      state === 'online' || lastSeenMs === undefined ? undefined : new Date(lastSeenMs).toISOString()
    const peerId = peerIdOf(circle.deviceOf(id) as string)
    return {
      name: circle.nameOf(id),
      peerId,
      state,
      lastSeen,
      offered,
      used,
      holds: named(holds),
      clockSkewMs,
      addresses: attendance.addressesOf(id),
    }
  }
  return {
    name: circle.nameOf(circle.self).startsWith(`${name}~`) ? circle.nameOf(circle.self) : name,
    peerId: host.peerId.toString(),
    addresses: ownAddresses(host).map((address) => `${address}/p2p/${host.peerId}`),
    safe: problems.length === 0,
    problems,
    notices: noticesOf(services, health),
    neighbours: attendance
      .neighbours()
      .map(describe)
      .sort((a, b) => a.name.localeCompare(b.name)),
    backup: {
      paths,
      replicas,
      copies: health.copies,
      spread,
      size: health.sizeBytes,
      holders: named([...health.held].filter(([id]) => owner.isNeighbour(id))),
      snapshots: health.snapshots,
      latest: health.latest,
      next: nextMs === undefined ? undefined : new Date(nextMs).toISOString(),
    },
    store: {
      path: services.storePath,
      offered: offeredBytes,
      used: usedBytes,
      released: releasedBytes,
      holds: named(owners),
    },
    activity: activity.progress(),
    counters: {
      ...placer.counters,
      sentBytes: meters.upload.totalBytes,
      receivedBytes: meters.download.totalBytes,
      movedBytes: keeper.movedBytes,
      faults: health.faults + holding.damagedBlobs,
    },
  }
}

function problemsOf(services: Services, { snapshots, copies, broken }: Health): Concern[] {
  const { config, network, backups, scheduler, recovery } = services
  const problems = [...shutOutConcerns(network), ...(network.links.hasTwin ? [TWIN] : [])]
  const add = (code: string, message: string): number => problems.push({ code, message })
  if (network.circle.others().length === 0) add('no-neighbours', lonelyError(network).message)
  if (scheduler.held) {
    add(
      'held',
      'This machine was recovered, and makes no backup by schedule. Run `kith restore`, or `kith resume` to go on without.',
    )
  }
  if (snapshots === 0 && recovery.isPending) {
    add('no-backup', 'No holder with a snapshot of this machine has been reached yet. Start one of them.')
  } else if (snapshots === 0) {
    add(
      'no-backup',
      `There is no backup yet. Run ${config().paths.length === 0 ? '`kith add PATH`, then ' : ''}\`kith backup\`.`,
    )
  } else if (broken.length > 0) {
    add(
      'broken',
      `${counted(broken.length, 'snapshot lacks', 'snapshots lack')} data, such as ${broken[0].slice(0, 8)}. Bring the holders online and run \`kith check\`, or give it up with \`kith forget\`.`,
    )
  } else if (copies < config().replicas) {
    add('few-copies', whyFewCopies(services, copies))
  }
  if (backups.trouble?.code === 'backup-failed' && snapshots > 0) problems.push(backups.trouble)
  if (scheduler.overdue()) add('overdue', 'The backup is overdue. Run `kith backup` to see what stops it.')
  return problems
}

function noticesOf(services: Services, { foreign, latest }: Health): Concern[] {
  const { config, network, owner, holding, backups, recovery } = services
  const notices: Concern[] = backups.trouble?.code === 'files-skipped' ? [backups.trouble] : []
  const add = (code: string, message: string): number => notices.push({ code, message })
  const { problem, offeredBytes, usedBytes, releasedBytes } = holding.usage
  const added = config().paths.find((path) => latest?.paths.includes(resolve(path)) === false)
  if (added) add('new-path', `${added} is not in the latest snapshot. Run \`kith backup\`.`)
  if (foreign > 0)
    add(
      'foreign-snapshots',
      `${counted(foreign, 'snapshot was', 'snapshots were')} made by another copy of this state folder. Give each machine its own keys with \`kith init\`.`,
    )
  if (backups.retentionTrouble) add('retention', backups.retentionTrouble)
  if (problem) add('store-missing', problem)
  if (usedBytes - releasedBytes > offeredBytes) {
    add(
      'draining',
      `The store holds ${formatSize(usedBytes - releasedBytes - offeredBytes)} more than its offer. Owners move their copies away where others have room.`,
    )
  }
  for (const { id, name, state } of owner.neighbours()) {
    if (state === 'away' && owner.plan().shares.has(id))
      add(
        'holder-away',
        `${name} holds a copy, and is away. If it is gone for good, run \`kith remove\` with its name.`,
      )
  }
  if (network.links.all().length === 0 && network.circle.others().length > 0)
    add('alone', 'No neighbour is online. `kith doctor` says why.')
  if (recovery.missingPaths.length > 0) {
    add(
      'paths-missing',
      `${recovery.missingPaths.join(', ')} is not restored to its place yet, so old snapshots are all kept. \`kith resume\` goes on without it.`,
    )
  }
  return notices
}
