import type { StoredSnapshot } from '../format/snapshot.js'

/**
 * The snapshots that were made by taking paths out of another of those given, and so have nothing that it lacks.
 * Both exist while `forget --path` runs, after it was killed, and while `undelete` reverses it.
 */
export function covered(snapshots: readonly StoredSnapshot[]): Set<StoredSnapshot> {
  const ids = new Set(snapshots.map(({ id }) => id))
  return new Set(snapshots.filter(({ replaces }) => replaces?.some((id) => ids.has(id))))
}

/** Of snapshots in order from the oldest, one for each backup that was made: the fullest that is left of it. */
export function oneForEachBackup(snapshots: readonly StoredSnapshot[]): StoredSnapshot[] {
  const backupOf = ({ id, replaces }: StoredSnapshot): string => replaces?.[0] ?? id
  const fullest = new Map(snapshots.map((snapshot) => [backupOf(snapshot), snapshot]))
  return snapshots.filter((snapshot) => fullest.get(backupOf(snapshot)) === snapshot)
}
