import { KithError } from '../../base/errors.js'
import type { VaultContext } from '../context.js'
import { type StoredSnapshot, summarize } from '../format/snapshot.js'
import { reconcile } from '../holders/reconcile.js'
import type { Fate } from '../manifest/format.js'
import { ageInFull, findSnapshot, snapshotsById } from '../repository/find-snapshot.js'
import type { ForgetRequest, Retention, Snapshot } from '../vault.js'
import { oneForEachBackup } from './lineage.js'
import { expired } from './retention.js'

/** It decides, and the caller releases: the holders should have the manifest that says why before they are asked to. */
export async function forget(
  context: VaultContext,
  request: ForgetRequest,
): Promise<{ forgotten: Snapshot[]; kept: Snapshot[] }> {
  const { manifest } = context
  const all = context.repository.snapshots()
  const ids = new Set(
    'keep' in request ? expiredBy(context, request).map(({ id }) => id) : named(context, request.snapshots),
  )
  const readable = all.map((snapshot) => summarize(snapshot, manifest.isPinned(snapshot.id)))
  const unreadable = unreadableOf(context).filter(({ id }) => ids.has(id))
  const summaries = [...unreadable, ...readable]
  if (!request.dryRun) await decide(context, [...ids], 'forgotten')
  return {
    forgotten: summaries.filter(({ id }) => ids.has(id)),
    kept: summaries.filter(({ id }) => !ids.has(id)),
  }
}

export async function pin(
  context: VaultContext,
  names: readonly string[],
  pinned: boolean,
): Promise<Snapshot[]> {
  const all = context.repository.snapshots()
  const snapshots = [...new Set(names.map((name) => findSnapshot(all, name)))]
  const fate = pinned ? 'pinned' : 'kept'
  const changing = snapshots.map(({ id }) => id).filter((id) => context.manifest.get(id)?.fate !== fate)
  await decide(context, changing, fate)
  return snapshots.map((snapshot) => summarize(snapshot, pinned))
}

export function expiredBy(
  { repository, manifest, safety }: VaultContext,
  { keep, cautious }: Retention,
): StoredSnapshot[] {
  const { standings } = safety.view()
  // A replacement beside its original must not count as one more snapshot, and push out an older one.
  const all = oneForEachBackup(repository.snapshots().filter(({ id }) => standings.has(id)))
  const ruleSets = cautious ? [keep, all.at(-1)?.keep ?? {}] : [keep]
  // Snapshots of another life that turn up late can sort after the last backup, which has the newest files.
  const lastMade = all.findLast(({ endMs }) => endMs === manifest.facts.lastBackupMs)
  const mustStay = (id: string): boolean =>
    manifest.isPinned(id) || manifest.get(id)?.stage === 'unread' || id === lastMade?.id
  return expired(all, ruleSets, standings, mustStay)
}

/** All of the decisions are durable when it resolves, and none stands when it fails. */
export async function decide(
  { manifest, ledger, repository }: VaultContext,
  ids: readonly string[],
  fate: Fate,
): Promise<void> {
  if (ids.length === 0) return
  const sequences = new Map(repository.snapshots().map(({ id, sequence }) => [id, sequence]))
  const undos = ids.map((id) => manifest.decide(id, fate, sequences.get(id)))
  try {
    await manifest.save()
  } catch (error) {
    for (const undo of undos) undo()
    throw error
  } finally {
    reconcile(ledger, manifest)
  }
}

/** A snapshot that can no longer be read must be open to forgetting too. */
function named(context: VaultContext, names: readonly string[]): string[] {
  const all = [...unreadableOf(context), ...context.repository.snapshots()]
  return names.map((name) => {
    const { id } = findSnapshot(all, name)
    if (snapshotsById([{ id }], name).length > 0) return id
    // Repeating `forget 14d` for an id must not delete a second snapshot by its age.
    const [other] = snapshotsById(context.manifest.decisions(), name)
    if (other) {
      throw new KithError(
        'ambiguous-snapshot',
        `"${name}" is an age, and also the start of the id ${other.id.slice(0, 8)}. Write "${ageInFull(name)}", or give more of the id.`,
      )
    }
    if (!context.manifest.isPinned(id)) return id
    const shortId = id.slice(0, 8)
    throw new KithError(
      'pinned-snapshot',
      `"${name}" is snapshot ${shortId}, which is pinned, so nothing was forgotten. To delete it, run \`kith forget ${shortId}\`.`,
    )
  })
}

/** The kept snapshots of which only the manifest tells. Their time is that of the last decision on them. */
function unreadableOf({ repository, manifest }: VaultContext): Snapshot[] {
  const readable = new Set(repository.snapshots().map(({ id }) => id))
  return manifest
    .kept()
    .filter(({ id }) => !readable.has(id))
    .map(({ id, atMs }) => {
      const time = new Date(atMs).toISOString()
      return { id, time, machine: '', paths: [], files: 0, bytes: 0, pinned: manifest.isPinned(id) }
    })
}
