import { listed } from '../../base/text.js'
import type { VaultContext } from '../context.js'
import { isWithin } from '../files/paths.js'
import { absentFrom, type StoredSnapshot } from '../format/snapshot.js'
import { readingWarnings } from '../repository/find-snapshot.js'
import { askedPaths, asksForAllOf } from '../restore/choose.js'
import type { RestoreRequest } from '../vault.js'

/** Why what was restored from a snapshot may not be the newest state of every file. */
export function restoreWarnings(
  { repository, exchange, manifest }: VaultContext,
  request: RestoreRequest,
  snapshotId: string,
): string[] {
  const all = repository.snapshots()
  const snapshot = all.find(({ id }) => id === snapshotId)
  const warnings = snapshot ? absenceWarnings(snapshot, all, request) : []
  warnings.push(...readingWarnings(all, [request.snapshot]))
  if (request.snapshot.trim().toLowerCase() !== 'latest') return warnings
  const unheard = exchange.unheard().map((neighbour) => neighbour.name)
  if (unheard.length > 0) {
    warnings.push(
      `There may be a newer snapshot on ${listed(unheard, 'or')}, which this machine has not heard from yet. If one turns up, it is pinned and \`kith status\` says so.`,
    )
  } else if (manifest.kept().some(({ id }) => !all.some((each) => each.id === id))) {
    warnings.push('Some snapshots cannot be read now, and one of them may be newer. See `kith status`.')
  }
  return warnings
}

/** What a snapshot lacks at, above or below the paths of a request, and which of the earlier ones has it. */
export function absenceWarnings(
  snapshot: StoredSnapshot,
  all: readonly StoredSnapshot[],
  request: RestoreRequest,
): string[] {
  return absentFrom(snapshot, all)
    .filter(
      (absent) =>
        asksForAllOf(request, absent.path) || askedPaths(request).some((path) => isWithin(path, absent.path)),
    )
    .map(
      ({ path: absent, keptIn }) =>
        `${absent} was missing when this snapshot was made.${keptIn ? ` Snapshot ${keptIn.slice(0, 8)} has it.` : ''}`,
    )
}
