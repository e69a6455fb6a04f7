import { type StoredSnapshot, summarize } from '../format/snapshot.js'
import { releaseDiscarded } from '../repair/release.js'
import { findSnapshot } from '../repository/find-snapshot.js'
import { kept, type Parts } from '../safety/context.js'
import type { ForgetRequest, KeepRules, Snapshot } from '../vault.js'
import { retain } from './keep-rules.js'

/** `broken` names the snapshots that lack data. */
export async function forget(
  parts: Parts,
  request: ForgetRequest,
  broken: readonly string[],
  signal: AbortSignal,
): Promise<{ forgotten: Snapshot[]; kept: Snapshot[] }> {
  const { ledger, requests, repository } = parts
  const all = repository.snapshots()
  // A snapshot that can no longer be read must be open to forgetting too.
  const unreadable = kept(parts, 'snapshot').filter(({ id }) => !all.some((snapshot) => snapshot.id === id))
  const ids = new Set(
    'keep' in request
      ? expired(parts, all, request.keep, broken)
      : request.snapshots.map((name) => findSnapshot([...unreadable, ...all], name).id),
  )
  if (!request.dryRun && ids.size > 0) {
    for (const id of ids) ledger.amend({ kind: 'snapshot', id }, { discarded: true })
    await ledger.save().catch((error) => {
      for (const id of ids) ledger.amend({ kind: 'snapshot', id }, { discarded: false })
      throw error
    })
    await repository.sync(signal)
    const answering = requests.online().filter(({ id }) => !requests.isSilent(id))
    await releaseDiscarded(parts, answering, signal, ['snapshot'])
  }
  return {
    forgotten: all.filter(({ id }) => ids.has(id)).map(summarize),
    kept: all.filter(({ id }) => !ids.has(id)).map(summarize),
  }
}

/**
 * The rules apply apart to the snapshots of another copy of the state folder, and to those that are whole, so
 * that neither a stranger nor a broken snapshot takes the place of a good one.
 */
function expired(
  { ledger }: Parts,
  all: readonly StoredSnapshot[],
  rules: KeepRules,
  broken: readonly string[],
): string[] {
  const isForeign = ({ id }: StoredSnapshot): boolean =>
    ledger.get({ kind: 'snapshot', id })?.foreign === true
  const keepers = [all.filter(isForeign), all.filter((snapshot) => !isForeign(snapshot))].flatMap(
    (series) => [
      ...retain(series, rules),
      ...retain(
        series.filter(({ id }) => !broken.includes(id)),
        rules,
      ),
    ],
  )
  return all.filter((snapshot) => !keepers.includes(snapshot)).map(({ id }) => id)
}
