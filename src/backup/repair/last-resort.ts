import type { VaultContext } from '../context.js'
import type { Neighbour } from '../holder.js'
import type { Entry } from '../holders/ledger.js'
import { copiesOf } from '../safety/model.js'

/** One copy that is to be released. */
export interface Release {
  readonly entry: Entry
  readonly from: Neighbour
}

/**
 * Retention does not see what a lost holder has, and so forgets its newest snapshot. If it returns when the later ones
 * are out of reach, that may be the best that is left. It then keeps all that is discarded, for `undelete`.
 */
export function withoutLastSnapshots(context: VaultContext, releases: Release[]): Release[] {
  const { safety, repository, manifest, requests } = context
  const snapshots = releases.filter(
    ({ entry, from }) => entry.kind === 'snapshot' && entry.on[from.id] === 'live',
  )
  if (snapshots.length === 0 || requests.neighbourhood.plan().spread === 'split') return releases
  const readable = new Map(repository.snapshots().map(({ id, sequence }) => [id, sequence]))
  const inReach = safety.inReach()
  const best = [...readable].findLast(([id]) => copiesOf(inReach, id) > 0)?.[1] ?? -1
  // A snapshot of unknown age may be the newest.
  const isNewer = (id: string): boolean => (readable.get(id) ?? manifest.get(id)?.sequence ?? Infinity) > best
  if (!safety.keptIds().some(isNewer)) return releases
  const keeping = new Set(snapshots.flatMap(({ entry, from }) => (isNewer(entry.id) ? [from.id] : [])))
  return releases.filter(({ from }) => !keeping.has(from.id))
}

/**
 * A returning holder keeps its packs while it has a snapshot whose data only absent holders have. A prune has
 * repacked that without it, and the absent ones may have lost it since.
 */
export function withoutLastPacks({ safety }: VaultContext, releases: Release[]): Release[] {
  if (!releases.some(({ entry }) => entry.kind === 'pack')) return releases
  const inReach = safety.inReach()
  const outOfReach = [...safety.view().standings].filter(
    ([id, { mayLose }]) => mayLose >= 0 && inReach.get(id)?.isBroken,
  )
  const waiting = new Set(outOfReach.flatMap(([id]) => safety.whereabouts({ kind: 'snapshot', id })))
  return releases.filter(({ entry, from }) => entry.kind !== 'pack' || !waiting.has(from.id))
}
