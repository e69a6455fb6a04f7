import type { Problems, Sighting, Snapshot } from '../backup/vault.js'
import { counted, localTime } from '../base/text.js'
import { formatSize } from '../base/units.js'
import type { Departure } from '../control/api.js'
import type { Line } from './output.js'
import { table } from './table.js'

const SHORT_ID_LENGTH = 8

export function shortId(id: string): string {
  return id.slice(0, SHORT_ID_LENGTH)
}

export function filesAndSize({ files, bytes }: { files: number; bytes: number }): string {
  return `${counted(files, 'file')}, ${formatSize(bytes)}`
}

export function snapshotTable(snapshots: readonly Snapshot[]): Line[] {
  if (snapshots.length === 0) return []
  const deleted = snapshots.some(({ keptUntil }) => keptUntil)
  const anyPinned = snapshots.some(({ pinned }) => pinned)
  return table(
    [
      'ID',
      'Time',
      ...(deleted ? ['Kept until'] : []),
      { right: 'Files' },
      { right: 'Size' },
      ...(anyPinned ? ['Pinned'] : []),
      'Paths',
    ],
    snapshots.map(({ id, time, keptUntil, files, bytes, pinned, paths }) => [
      shortId(id),
      localTime(time),
      ...(deleted ? [localTime(keptUntil ?? '')] : []),
      files,
      formatSize(bytes),
      ...(anyPinned ? [pinned ? 'yes' : ''] : []),
      paths.join(', '),
    ]),
  )
}

export function foundLine({ snapshot, time, type, size, path, target }: Sighting, note = ''): string {
  const name = target === undefined ? path : `${path} -> ${target}`
  const shownSize = (type === 'file' ? formatSize(size) : type).padStart(7)
  return `${shortId(snapshot)}  ${localTime(time)}  ${shownSize}  ${name}${note}`
}

export function problemLines({ problems, problemCount }: Problems): string[] {
  const unlisted = problemCount - problems.length
  const lines = problems.map(({ path, reason }) => `${path}: ${reason}`)
  return unlisted > 0 ? [...lines, `… and ${counted(unlisted, 'more problem')}.`] : lines
}

/** Whom a member's going leaves worse off. A daemon of release 1 does not say. */
export function departureLines({ short = [], exposed = [] }: Partial<Departure>): Line[] {
  const warnings = exposed.map(
    (name): Line => ({
      text: `This leaves ${name} with no whole copy outside its own site. kith makes one when a member at another site has room.`,
      style: 'warning',
    }),
  )
  return [...shortLines(short), ...warnings]
}

function shortLines(short: Departure['short']): Line[] {
  return short.map(({ name, copies, replicas, hasRoom }) => {
    const left =
      replicas === null
        ? counted(copies, 'copy', 'copies')
        : `${copies} of ${counted(replicas, 'copy', 'copies')}`
    const next = hasRoom
      ? 'kith makes the rest on other members.'
      : copies === 0
        ? 'Its snapshots cannot be restored; a new backup stores the files that it still has.'
        : 'No other member has room for the rest: add a machine, or raise an `offer`.'
    return { text: `This leaves ${name} short, with ${left}. ${next}`, style: 'warning' }
  })
}
