import { codeOf, KithError } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import type { VaultContext } from '../context.js'
import { checkHash } from '../format/blob-hash.js'
import { oldestFirst, openSnapshot, type StoredSnapshot } from '../format/snapshot.js'
import { isKept, isWanted } from '../holders/ledger.js'
import { findSnapshot, readingWarnings } from '../repository/find-snapshot.js'
import { absorb } from '../safety/absorb.js'
import { assess, copiesOf } from '../safety/model.js'
import { inWiderRepository, revive, reviveData, scratchFolderOf, withReleased } from '../safety/released.js'
import { walkSnapshots } from '../safety/walk.js'
import { decide } from './forget.js'
import { covered } from './lineage.js'

/** The snapshots that are not kept and that an online holder still has, oldest first. */
export async function deletedSnapshots(
  context: VaultContext,
  signal: AbortSignal,
): Promise<StoredSnapshot[]> {
  const { ledger, replicas, keys } = context
  const found: StoredSnapshot[] = []
  for (const entry of ledger.all('snapshot')) {
    if (isKept(entry) || entry.standing === 'junk' || withReleased(context)(entry).length === 0) continue
    try {
      const bytes = await replicas.load(entry, undefined, (loaded) => checkHash(entry, loaded), signal)
      found.push(openSnapshot(keys, entry.id, bytes))
      // Mark only released snapshots as ours. A live one is verified when its holder is next listed.
      if (!isWanted(entry)) ledger.amend(entry, { standing: 'own', sizeBytes: bytes.length })
    } catch (error) {
      signal.throwIfAborted()
      if (codeOf(error) === 'newer-format') throw error
      if (codeOf(error) !== 'missing-blob') ledger.amend(entry, { standing: 'junk' })
    }
  }
  return found.sort(oldestFirst)
}

/** It writes no blob, so it works on holders that are full. What comes back is pinned, or the rules would drop it again. */
export async function undelete(
  context: VaultContext,
  names: readonly string[],
  { signal, onWarning }: Work,
): Promise<StoredSnapshot[]> {
  const deleted = await deletedSnapshots(context, signal)
  const asked = names.length === 0 ? deleted : [...new Set(names.map((name) => findDeleted(deleted, name)))]
  for (const warning of readingWarnings(deleted, names)) onWarning?.(warning)
  if (asked.length === 0) return []
  const whole = await inWiderRepository(context, scratchFolderOf(context), signal, async (wider) => {
    const { needs } = await walkSnapshots(wider, asked, signal)
    const standings = assess(needs, needs.ids(), withReleased(context))
    const lacking = asked.filter(({ id }) => standings.get(id)?.mayLose === -1)
    if (names.length > 0 && lacking.length > 0) throw notWhole(lacking[0].id)
    const sound = asked.filter((snapshot) => !lacking.includes(snapshot))
    const needless = covered(names.length === 0 ? [...context.repository.snapshots(), ...sound] : [])
    const rest = sound.filter((snapshot) => !needless.has(snapshot))
    const ids = rest.map(({ id }) => id)
    await reviveData(context, wider, needs.groupsOf(ids), signal)
    await decide(context, ids, 'pinned')
    await revive(context, 'snapshot', ids, signal)
    return rest
  })
  await absorb(context, signal)
  const failed = whole.find(({ id }) => !context.replicas.isInReach({ kind: 'snapshot', id }))
  if (failed) throw notWhole(failed.id)
  return whole
}

/**
 * Forgets what `forget --path` put in the place of snapshots that are back and as safe, except those in `spared`.
 * Returns whether there were any. The caller releases.
 */
export async function forgetReplacements(
  context: VaultContext,
  spared: readonly StoredSnapshot[],
): Promise<boolean> {
  const { repository, manifest, safety, requests } = context
  const { standings } = safety.view()
  const { replicas } = requests.neighbourhood.plan()
  const standsIn = (originalId: string, id: string): boolean =>
    copiesOf(standings, originalId) >= Math.max(1, Math.min(replicas, copiesOf(standings, id))) &&
    (manifest.isPinned(originalId) || !manifest.isPinned(id))
  const ids = repository
    .snapshots()
    .filter(({ id, replaces }) => replaces?.some((originalId) => standsIn(originalId, id)))
    .map(({ id }) => id)
    .filter((id) => !spared.some((snapshot) => snapshot.id === id))
  await decide(context, ids, 'forgotten')
  return ids.length > 0
}

function findDeleted(deleted: readonly StoredSnapshot[], name: string): StoredSnapshot {
  try {
    return findSnapshot(deleted, name)
  } catch (error) {
    if (codeOf(error) !== 'no-snapshot') throw error
    throw new KithError(
      'no-snapshot',
      `No online holder has a deleted snapshot named "${name}". \`kith snapshots --deleted\` lists them.`,
    )
  }
}

function notWhole(id: string): KithError {
  return new KithError(
    'missing-data',
    `The online holders no longer have all of snapshot ${id.slice(0, 8)}. Bring every holder online and try again, or save what is left with \`kith restore --from-store\`.`,
  )
}
