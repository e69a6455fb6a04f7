import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { KithError } from '../../base/errors.js'
import type { BlobRef } from '../../storage/blob.js'
import type { StoredSnapshot } from '../format/snapshot.js'
import type { Holders } from '../holders/holders.js'
import type { Replicas } from '../replicas.js'
import { Repository } from '../repository/repository.js'
import { absorb, vouchForPacks } from './absorb.js'
import type { Whereabouts } from './model.js'
import type { Group } from './needs.js'
import { walkSnapshots } from './walk.js'

type Parts = Holders & { readonly repository: Repository }

/** The holders that have a blob live, and the online ones that have released it and still keep it. */
export function withReleased({ ledger, requests }: Holders): Whereabouts {
  return (blob) => {
    const on = ledger.get(blob)?.on ?? {}
    const keepers = requests.online().filter(({ id }) => on[id] === 'live' || on[id] === 'released')
    return [...new Set([...requests.holdersOf(blob), ...keepers.map(({ id }) => id)])]
  }
}

/** Runs a task on a repository of its own that sees released blobs as well. `folder` is removed afterwards. */
export async function inWiderRepository<T>(
  holders: Pick<Holders, 'ledger' | 'replicas' | 'keys'>,
  folder: string,
  signal: AbortSignal,
  task: (repository: Repository) => Promise<T>,
): Promise<T> {
  const { ledger, replicas, keys } = holders
  const view: Replicas = {
    save: () => Promise.reject(new KithError('read-only', 'Deleted data cannot be added to.')),
    load: (...request) => replicas.load(...request),
    list: (kind) => ledger.all(kind).filter((entry) => entry.standing !== 'junk'),
    isInReach: (blob) => replicas.isInReach(blob),
    spoiltBlocks: (packId) => replicas.spoiltBlocks(packId),
  }
  await rm(folder, { recursive: true, force: true })
  const repository = await Repository.open({ folder, keys, replicas: view })
  try {
    await repository.sync(signal)
    vouchForPacks({ ledger, repository })
    return await task(repository)
  } finally {
    await repository.close()
    await rm(folder, { recursive: true, force: true })
  }
}

export function scratchFolderOf({ repository }: Parts): string {
  return join(repository.folder, 'deleted')
}

/** Revives whatever kept snapshots need and has been released, by another life of this machine or by this one. */
export async function rescue(
  parts: Parts,
  snapshots: readonly StoredSnapshot[],
  signal: AbortSignal,
): Promise<void> {
  const whereabouts = withReleased(parts)
  const mayHelp = (pack: BlobRef): boolean =>
    parts.requests.holdersOf(pack).length === 0 && whereabouts(pack).length > 0
  if (!parts.ledger.all('pack').some(mayHelp)) return
  await inWiderRepository(parts, scratchFolderOf(parts), signal, async (wider) => {
    const { needs } = await walkSnapshots(wider, snapshots, signal)
    await reviveData(parts, wider, needs.groups, signal)
  })
  await absorb(parts, signal)
}

/** Revives a pack of each group that has no live one, and indexes that name them. */
export async function reviveData(
  parts: Parts,
  wider: Repository,
  groups: readonly Group[],
  signal: AbortSignal,
): Promise<void> {
  const whereabouts = withReleased(parts)
  const isLive = (kind: 'pack' | 'index', id: string): boolean =>
    parts.requests.holdersOf({ kind, id }).length > 0
  const left = (kind: 'pack' | 'index', id: string): number => whereabouts({ kind, id }).length
  const needed = new Set<string>()
  for (const packs of groups.filter(({ length }) => length > 0).sort((a, b) => a.length - b.length)) {
    const best = packs.find((id) => isLive('pack', id) || needed.has(id))
    needed.add(best ?? packs.toSorted((a, b) => left('pack', b) - left('pack', a))[0])
  }
  const packs = [...needed].filter((id) => !isLive('pack', id))
  const indexes: string[] = []
  const liveFirst = [...wider.indexes].sort(
    ([a], [b]) => Number(isLive('index', b)) - Number(isLive('index', a)),
  )
  for (const [id, named] of liveFirst) {
    if (left('index', id) === 0) continue
    const namesNeeded = named.filter((pack) => needed.delete(pack)).length > 0
    if (namesNeeded && !isLive('index', id)) indexes.push(id)
  }
  await revive(parts, 'pack', packs, signal)
  await revive(parts, 'index', indexes, signal)
}

export async function revive(
  { ledger, requests, replicas }: Holders,
  kind: BlobRef['kind'],
  ids: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  const entries = ids.flatMap((id) => ledger.get({ kind, id }) ?? [])
  for (const entry of entries) ledger.amend(entry, { discarded: false, standing: 'own' })
  await ledger.save()
  await Promise.all(
    requests.online().map((holder) => {
      const released = entries.filter(({ on }) => on[holder.id] === 'released')
      return requests.revive(holder, released, signal)
    }),
  )
  replicas.recount()
  await requests.saveLedger()
}
