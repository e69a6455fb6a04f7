import type { MachineStatus, Status } from '../../control/api.js'
import { peerIdOf } from '../network/peer-id.js'
import type { NeighbourState } from '../policy/state.js'
import { nextBackup } from '../policy/turns.js'
import { membersOf } from '../status/members.js'
import { noticesOf } from '../status/notices.js'
import { problemsOf } from '../status/problems.js'
import { siteSafetyOf } from '../status/sites.js'
import type { MemberParts } from './parts.js'

export function statusOf(parts: MemberParts): Status {
  const { identity, peers, holder, owner, activity, counters } = parts
  const { circle } = peers
  const state = parts.state()
  const { name, config, health, store, neighbours, nowMs } = state
  const { addresses = [], reachedAt, sentBytes = 0, receivedBytes = 0 } = peers.transport?.() ?? {}
  const problems = problemsOf(state)
  const next = nextBackup(state)
  const peerId = peerIdOf(identity.device.id)
  const named = (shares: Iterable<readonly [string, number]>): { name: string; bytes: number }[] =>
    [...shares]
      .filter(([, bytes]) => bytes > 0)
      .map(([id, bytes]) => ({ name: circle.nameOf(id), bytes }))
      .sort((a, b) => a.name.localeCompare(b.name))
  const describe = (neighbour: NeighbourState): MachineStatus => {
    const { id, presence, report } = neighbour
    const { lastSeenMs, clockSkewMs } = owner.attendance.note(id)
    return {
      name: neighbour.name,
      site: neighbour.site || undefined,
      peerId: peerIdOf(circle.deviceOf(id) as string),
      state: presence,
      lastSeen:
        presence === 'online' || lastSeenMs === undefined ? undefined : new Date(lastSeenMs).toISOString(),
      offered: report?.offered,
      used: report?.used,
      holds: named(report?.holds ?? []),
      clockSkewMs,
      addresses: owner.attendance.addressesOf(id),
      seenBy: neighbour.seenBy,
    }
  }
  const counts = (id: string): boolean =>
    neighbours.some((each) => each.id === id && each.presence !== 'lost')
  return {
    name,
    site: state.site || undefined,
    peerId,
    addresses: addresses.map((address) => `${address}/p2p/${peerId}`),
    reachedAt,
    safe: problems.length === 0,
    problems,
    notices: noticesOf(state),
    neighbours: neighbours.map(describe).sort((a, b) => a.name.localeCompare(b.name)),
    members: membersOf(state),
    backup: {
      paths: config.paths,
      replicas: config.replicas,
      copies: health.copies,
      sites: health.sites.whole.length,
      siteSafety: siteSafetyOf(state),
      spread: config.spread,
      size: health.sizeBytes,
      holders: named([...health.held].filter(([id]) => counts(id))),
      snapshots: health.snapshots,
      latest: health.latest,
      next: next && new Date(Math.max(nowMs, next.dueMs)).toISOString(),
      tested: health.testedMs === undefined ? undefined : new Date(health.testedMs).toISOString(),
    },
    store: {
      path: holder.storePath,
      offered: store.offeredBytes,
      used: store.usedBytes,
      released: store.releasedBytes,
      holds: named(store.owners),
    },
    activity: activity.progress(),
    counters: {
      ...owner.placer.counters,
      sentBytes,
      receivedBytes,
      movedBytes: counters.movedBytes,
      faults: health.faults + holder.damagedBlobs,
    },
  }
}
