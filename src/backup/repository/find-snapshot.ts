import { KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { parseSnapshotName } from './snapshot-name.js'

/** `m` could be minutes or months, unless hours come before it. */
const BARE_M = /(?<![\d.]|h(?:rs?|ours?)?\s*)(\d+(?:\.\d+)?)\s*m(?![a-z])/i

interface Nameable {
  readonly id: string
  /** One that cannot be read has none, and no date or `latest~2` counts it. */
  readonly startMs?: number
}

/** The one that a name stands for, among snapshots in order from the oldest. An id comes before an age. */
export function findSnapshot<T extends Nameable>(snapshots: readonly T[], name: string): T {
  const matches = snapshotsById(snapshots, name)
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) {
    throw new KithError(
      'ambiguous-snapshot',
      `${matches.length} snapshots start with "${name}". Give more of the id.`,
    )
  }
  refuseBareM(name)
  const byPlace = snapshotByPlace(snapshots, name)
  if (byPlace) return byPlace
  throw new KithError('no-snapshot', whyNone(snapshots, name))
}

/** For each name such as `14d` that was taken as an id, and would have named another snapshot as an age. */
export function readingWarnings(snapshots: readonly Nameable[], names: readonly string[]): string[] {
  return [...new Set(names)].flatMap((name) => {
    const byId = snapshotsById(snapshots, name)
    const byAge = byId.length === 1 ? snapshotByPlace(snapshots, name) : undefined
    if (!byAge || byAge === byId[0]) return []
    return `"${name}" was taken as the start of the id ${byId[0].id.slice(0, 8)}. For the age, which is snapshot ${byAge.id.slice(0, 8)}, write "${ageInFull(name)}".`
  })
}

/** Only an age in days can also start an id. */
export function ageInFull(name: string): string {
  return name.trim().replace(/d/gi, 'days')
}

function refuseBareM(name: string): void {
  const [, count] = BARE_M.exec(name) ?? []
  if (count === undefined || !parseSnapshotName(name)) return
  throw new KithError(
    'ambiguous-snapshot',
    `The m in "${name}" could mean minutes or months. Write ${count}min for minutes, and ${Math.round(30 * Number(count))}days or a date for months.`,
  )
}

/** The one that `latest`, `latest~2`, a date or an age names, if the name is one of those. */
function snapshotByPlace<T extends Nameable>(snapshots: readonly T[], name: string): T | undefined {
  const { back, untilMs } = parseSnapshotName(name) ?? {}
  if (back === 0) return snapshots.at(-1)
  if (back !== undefined) return snapshots.filter(({ startMs }) => startMs !== undefined).at(-1 - back)
  if (untilMs === undefined) return undefined
  // By time, since one that was made with a wrong clock can be the newest in order and the oldest in time.
  return snapshots
    .filter(({ startMs = Infinity }) => startMs <= untilMs)
    .sort((a, b) => (a.startMs ?? 0) - (b.startMs ?? 0))
    .at(-1)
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
