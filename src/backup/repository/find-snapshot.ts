import { KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { parseSnapshotName } from './snapshot-name.js'

/** From this length on, a name that starts an id means that id, even if it also reads as an age. */
export const SURE_ID_LENGTH = 4

interface Nameable {
  readonly id: string
  /** One that cannot be read has none, and no date or `latest~2` counts it. */
  readonly startMs?: number
}

/** The one that a name stands for, among snapshots in order from the oldest. */
export function findSnapshot<T extends Nameable>(snapshots: readonly T[], name: string): T {
  const byPlace = snapshotByPlace(snapshots, name)
  if (byPlace) return byPlace
  const matches = snapshotsById(snapshots, name)
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) {
    throw new KithError(
      'ambiguous-snapshot',
      `${matches.length} snapshots start with "${name}". Give more of the id.`,
    )
  }
  throw new KithError('no-snapshot', whyNone(snapshots, name))
}

/** The one that `latest`, `latest~2`, a date or an age names, if the name is one of those. */
function snapshotByPlace<T extends Nameable>(snapshots: readonly T[], name: string): T | undefined {
  const { back, untilMs, idPrefix = '' } = parseSnapshotName(name) ?? {}
  if (back === 0) return snapshots.at(-1)
  if (back !== undefined) return snapshots.filter(({ startMs }) => startMs !== undefined).at(-1 - back)
  if (untilMs === undefined) return undefined
  if (idPrefix.length >= SURE_ID_LENGTH && snapshotsById(snapshots, name).length > 0) return undefined
  return snapshots.findLast(({ startMs = Infinity }) => startMs <= untilMs)
}

export function snapshotsById<T extends Nameable>(snapshots: readonly T[], name: string): T[] {
  const idPrefix = parseSnapshotName(name)?.idPrefix
  return idPrefix ? snapshots.filter(({ id }) => id.startsWith(idPrefix)) : []
}

function whyNone(snapshots: readonly Nameable[], name: string): string {
  if (snapshots.length === 0)
    return 'No snapshot was found. Run `kith backup`, or see in `kith status` whether the holders are online.'
  const parsed = parseSnapshotName(name)
  const list = '`kith snapshots` lists them.'
  if (parsed?.back !== undefined)
    return `"${name}" goes too far back for ${counted(snapshots.length, 'snapshot')}. ${list}`
  if (parsed?.untilMs !== undefined) return `No snapshot is as old as "${name}". ${list}`
  const forms = parsed
    ? ''
    : ' Give the start of an id, latest, latest~2, 2026-03-01, "2026-03-01 14:00" or 3d.'
  return `No snapshot is named "${name}".${forms} ${list}`
}
