import { resolve } from 'node:path'
import { counted, listed } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Concern } from '../../control/api.js'
import { onlineOf, type State } from '../policy/state.js'
import { CONNECT, concern } from './copies.js'
import { growthNotices, memberNotices } from './members.js'
import { outOfReach } from './out-of-reach.js'
import { onlyHolds, storeTrouble } from './problems.js'
import { bringOnline, mendStore } from './room-advice.js'
import { siteNotices } from './sites.js'

/** What is worth knowing, though it does not make the backup unsafe. */
export function noticesOf(state: State): Concern[] {
  if (state.schedule.left) return []
  return [ofFiles, siteNotices, ofHistory, ofStore, growthNotices, memberNotices, ofNeighbours].flatMap(
    (of) => [...of(state)],
  )
}

function* ofFiles({ config, health, recovery, isConfigEmpty }: State): Generator<Concern> {
  const { latest, aboutLatest: about } = health
  if (isConfigEmpty) {
    yield concern(
      'empty-config',
      'config.yaml is empty, so no path is backed up and every setting has its default.',
      {
        text: 'Put the file back, or run `kith add PATH`.',
        remedies: [{ action: 'add-path' }],
      },
    )
  }
  for (const { path, keptIn } of about?.absent ?? []) {
    const kept = keptIn ? ` Snapshot ${keptIn.slice(0, 8)} has it, and stays.` : ''
    yield concern('source-missing', `${path} was missing or not mounted at the last backup.${kept}`, {
      text: 'Mount it, or if it is gone for good, `kith drop` it or run `kith backup --allow-empty`.',
      remedies: [{ action: 'mount-path', path }],
    })
  }
  if (about && about.problemCount > 0) {
    const { firstProblem: first } = about
    const example = first ? `, such as ${first.path}: ${first.reason}` : '.'
    yield concern('files-skipped', `The last backup had ${counted(about.problemCount, 'problem')}${example}`)
  }
  const added = config.paths.find((path) => latest?.paths.includes(resolve(path)) === false)
  if (added) {
    yield concern('new-path', `${added} is not in the latest snapshot.`, {
      text: 'Run `kith backup`.',
      remedies: [{ action: 'backup' }],
    })
  }
  if (recovery.missingPaths.length > 0) {
    const head = `${listed(recovery.missingPaths)} is not restored to its place yet, so old snapshots are all kept.`
    yield concern('paths-missing', head, {
      text: '`kith resume` goes on without it.',
      remedies: [{ action: 'resume' }],
    })
  }
}

function* ofHistory({ health, neighbours, backlog, setbacks }: State): Generator<Concern> {
  const newest = health.late.at(-1)
  if (newest) {
    const id = newest.id.slice(0, 8)
    const more = health.late.length > 1 ? `, as are ${counted(health.late.length - 1, 'older one')}` : ''
    const head = `Snapshot ${id} of ${newest.time} was made before this machine was recovered or rolled back, or by a copy of it, and may have files that it lacks. It is pinned${more}.`
    yield concern('foreign-snapshots', head, {
      text: `See \`kith diff ${id} latest\`, restore what you need, and run \`kith unpin ${id}\`.`,
      remedies: [{ action: 'unpin', snapshots: [newest.id] }],
    })
  }
  const unheard = neighbours.filter(
    ({ id, presence }) => presence !== 'online' && health.unheard.includes(id),
  )
  const until = backlog.mustKeepAll ? ' Until then, no snapshot is cleared away.' : ''
  const advice = bringOnline(
    unheard,
    (names) => `Bring ${names} online, or \`kith remove\` what is gone for good.${until}`,
  )
  if (advice)
    yield concern(
      'unheard',
      'A member that this machine has not heard from may have newer snapshots of it.',
      advice,
    )
  const setback = setbacks.get('forget') ?? setbacks.get('prune')
  if (setback) yield concern('retention', `Old snapshots could not be cleared away. ${setback}`)
}

function* ofStore(state: State): Generator<Concern> {
  const { problem, usedBytes, releasedBytes, offeredBytes } = state.store
  if (!onlyHolds(state)) yield* storeTrouble(state)
  const overBytes = usedBytes - releasedBytes - offeredBytes
  if (!problem && overBytes > 0) {
    yield concern(
      'draining',
      `The store holds ${formatSize(overBytes)} more than its offer. Owners move their copies away where others have room.`,
    )
  }
}

function* ofNeighbours(state: State): Generator<Concern> {
  const { neighbours, health } = state
  // Alone, this machine is most likely the one that is away.
  if (onlineOf(state).length === 0) {
    if (neighbours.length > 0) yield concern('alone', '', CONNECT)
    return
  }
  const cutOff = outOfReach(neighbours)
  if (cutOff) yield concern('out-of-reach', '', cutOff)
  for (const neighbour of neighbours) {
    const { id, name, presence, isPlanned, report } = neighbour
    if (neighbour.seenBy) continue
    if (presence === 'away' && isPlanned) {
      yield concern('holder-away', `${name} holds a copy, and is away.`, {
        text: 'If it is gone for good, run `kith remove` with its name.',
        remedies: [{ action: 'remove', machine: name }],
      })
    } else if (presence === 'online' && report?.problem && (isPlanned || health.held.has(id))) {
      yield concern('holder-store', '', mendStore(neighbour))
    }
  }
}
