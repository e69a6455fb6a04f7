import type { Ledger } from '../holders/ledger.js'
import type { Manifest } from '../manifest/manifest.js'
import type { Repository } from '../repository/repository.js'

interface Parts {
  readonly ledger: Ledger
  readonly manifest: Manifest
  readonly repository: Repository
}

/** Reads the indexes and snapshots that are new in the ledger. */
export async function absorb(parts: Parts, signal: AbortSignal): Promise<void> {
  await parts.repository.sync(signal)
  vouchForPacks(parts)
  adoptSnapshots(parts)
}

/** A pack that one of the owner's indexes names is the owner's. */
export function vouchForPacks({ ledger, repository }: Omit<Parts, 'manifest'>): void {
  for (const [id, sizeBytes] of repository.packs) {
    if (ledger.get({ kind: 'pack', id })?.standing === 'stray')
      ledger.amend({ kind: 'pack', id }, { standing: 'own', sizeBytes })
  }
}

/**
 * Takes in the snapshots that another life of this machine made. If the machine is already in use, the newest may
 * have files that it never got back, and later backups would thin that snapshot out unseen. So it is pinned.
 */
function adoptSnapshots({ manifest, repository }: Parts): void {
  const adopted = repository.snapshots().filter(({ id }) => manifest.get(id)?.stage === 'unread')
  const newest = adopted.at(-1)
  if (!newest) return
  for (const { id } of adopted) manifest.stage(id, undefined)
  const { inUse, foreignSequence, lastBackupMs = 0 } = manifest.facts
  if (inUse && newest.sequence > foreignSequence && manifest.get(newest.id)?.fate === 'kept')
    manifest.decide(newest.id, 'late')
  manifest.amend({
    foreignSequence: Math.max(foreignSequence, newest.sequence),
    lastBackupMs: Math.max(lastBackupMs, newest.endMs),
  })
}
