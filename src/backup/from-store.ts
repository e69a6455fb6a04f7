import { mkdtemp } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { systemClock } from '../base/clock.js'
import { KithError } from '../base/errors.js'
import { silentLog } from '../base/log.js'
import type { Work } from '../base/work.js'
import { openReadOnlyStore } from '../storage/read-only-store.js'
import { summarize } from './format/snapshot.js'
import type { Neighbour, Neighbourhood } from './holder.js'
import { isWanted, Ledger } from './holders/ledger.js'
import { ReplicaSet } from './holders/replica-set.js'
import { HolderRequests } from './holders/requests.js'
import { isSealedWith } from './holders/sealed.js'
import type { DataKeys } from './keys.js'
import { localHolder } from './local-holder.js'
import { Manifest } from './manifest/manifest.js'
import { findSnapshot, readingWarnings, snapshotsById } from './repository/find-snapshot.js'
import type { Repository } from './repository/repository.js'
import { restore } from './restore/restore.js'
import { inWiderRepository } from './safety/released.js'
import { absenceWarnings } from './vault/restore-warnings.js'
import type { RestoreRequest, RestoreResult, Snapshot } from './vault.js'

export interface StoreSource {
  /** Holders' store folders, which are only read. A split backup needs several. */
  readonly stores: readonly string[]
  readonly owner: string
  readonly keys: DataKeys
}

/** Deleted snapshots can be named by their ids. Any other name means a deleted one only when there is no other. */
export function restoreFromStores(
  source: StoreSource & { readonly request: RestoreRequest },
  work: Work,
): Promise<RestoreResult> {
  const { request } = source
  return withStores(source, work, async (repository, isDeleted) => {
    const all = repository.snapshots()
    const live = all.filter((snapshot) => !isDeleted(snapshot))
    const wantsLatest = request.snapshot.trim().toLowerCase() === 'latest'
    const snapshot = findSnapshot(
      live.length > 0 && snapshotsById(all, request.snapshot).length === 0 ? live : all,
      request.snapshot,
    )
    const restored = await restore(repository, { ...request, snapshot: snapshot.id }, work)
    const result = {
      ...restored,
      warnings: [
        ...restored.warnings,
        ...absenceWarnings(snapshot, live, request),
        ...readingWarnings(all, [request.snapshot]),
      ],
    }
    const unread = repository.replicas
      .list('snapshot')
      .find((blob) => !isDeleted(blob) && !all.some(({ id }) => id === blob.id))
    if (!wantsLatest || !unread) return result
    const reason = `snapshot ${unread.id.slice(0, 8)} is damaged here, and may be newer than this one. Try another holder's store`
    const problems = [{ path: '/', reason }, ...result.problems]
    return { ...result, problems, problemCount: result.problemCount + 1 }
  })
}

/** Oldest first. */
export function snapshotsInStores(
  source: StoreSource,
  work: Work,
): Promise<(Snapshot & { deleted: boolean })[]> {
  return withStores(source, work, async (repository, isDeleted) =>
    repository
      .snapshots()
      .map((snapshot) => ({ ...summarize(snapshot, false), deleted: isDeleted(snapshot) })),
  )
}

async function withStores<T>(
  { stores, owner, keys }: StoreSource,
  { signal }: Work,
  task: (repository: Repository, isDeleted: (snapshot: { id: string }) => boolean) => Promise<T>,
): Promise<T> {
  const neighbours: Neighbour[] = []
  for (const path of new Set(stores)) {
    const holder = localHolder(await openReadOnlyStore(path, owner), owner)
    neighbours.push({ id: `store ${neighbours.length}`, name: path, state: 'online', holder })
  }
  const neighbourhood: Neighbourhood = {
    neighbours: () => neighbours,
    plan: () => ({ replicas: 1, spread: 'whole', shares: new Map() }),
  }
  const ledger = await Ledger.open(undefined)
  // With no network, nothing is gained by reading indexes and snapshots ahead, and a damaged disk gives what it can.
  for (const { id, holder } of neighbours) {
    for await (const blob of holder.list(signal))
      ledger.note(blob, id, blob.keptForMs !== undefined ? 'released' : blob.damaged ? 'bad' : 'live')
  }
  const requests = new HolderRequests({ ledger, neighbourhood, clock: systemClock, log: silentLog })
  const manifest = await Manifest.open(undefined, systemClock)
  const replicas = new ReplicaSet(requests, manifest, (blob, bytes) => isSealedWith(keys, blob, bytes))
  return inWiderRepository(
    { keys, ledger, replicas },
    await mkdtemp(join(tmpdir(), 'kith-')),
    signal,
    (repository) => {
      if (repository.snapshots().length === 0) {
        throw new KithError(
          'no-snapshot',
          `There is no snapshot for this recovery key in ${stores.join(' or ')}. Try the store of another holder.`,
        )
      }
      return task(
        repository,
        ({ id }) => !ledger.all('snapshot').some((entry) => entry.id === id && isWanted(entry)),
      )
    },
  )
}
