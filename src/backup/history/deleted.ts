import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import { BLOB_KINDS, type BlobRef } from '../../storage/blob.js'
import { oldestFirst, openSnapshot, type StoredSnapshot } from '../format/snapshot.js'
import { type Entry, isKept, isWanted } from '../holders/ledger.js'
import { checkHash } from '../holders/requests.js'
import type { Replicas } from '../replicas.js'
import { findSnapshot } from '../repository/find-snapshot.js'
import { Repository } from '../repository/repository.js'
import { absorb, type Holdings, type Parts } from '../safety/context.js'
import { findNeeds, type Needs } from '../safety/needs.js'

/** The snapshots that are not kept and that an online holder still has, oldest first. */
export async function deletedSnapshots(holdings: Holdings, signal: AbortSignal): Promise<StoredSnapshot[]> {
  const { ledger, replicas, keys } = holdings
  const found: StoredSnapshot[] = []
  for (const entry of ledger.all('snapshot')) {
    if (isKept(entry) || entry.standing === 'junk' || lingering(holdings, entry) === 0) continue
    try {
      const bytes = await replicas.load(entry, undefined, (loaded) => checkHash(entry, loaded), signal)
      found.push(openSnapshot(keys, entry.id, bytes))
      // A live one has its turn when its holder is next listed.
      if (!isWanted(entry)) ledger.amend(entry, { standing: 'found', sizeBytes: bytes.length })
    } catch (error) {
      signal.throwIfAborted()
      if (codeOf(error) === 'newer-format') throw error
      if (codeOf(error) !== 'missing-blob') ledger.amend(entry, { standing: 'junk' })
    }
  }
  return found.sort(oldestFirst)
}

/** Runs a task on a repository of its own that sees released blobs as well. `folder` is removed afterwards. */
export async function withDeleted<T>(
  holdings: Holdings,
  folder: string,
  signal: AbortSignal,
  task: (repository: Repository) => Promise<T>,
): Promise<T> {
  const { ledger, replicas, keys } = holdings
  const view: Replicas = {
    save: () => Promise.reject(new KithError('read-only', 'Deleted data cannot be added to.')),
    load: (blob, range, accept, loading) => replicas.load(blob, range, accept, loading),
    list: (kind) =>
      ledger.all(kind).filter((entry) => entry.standing !== 'junk' && Object.keys(entry.on).length > 0),
    copies: (blob) => replicas.copies(blob) || lingering(holdings, ledger.get(blob)),
  }
  await rm(folder, { recursive: true, force: true })
  const repository = await Repository.open({ folder, keys, replicas: view })
  try {
    await absorb({ ledger, repository }, signal)
    return await task(repository)
  } finally {
    await repository.close()
    await rm(folder, { recursive: true, force: true })
  }
}

/** It writes no blob, so it works on holders that are full. */
export async function undelete(
  parts: Parts,
  names: readonly string[],
  signal: AbortSignal,
): Promise<StoredSnapshot[]> {
  const deleted = await deletedSnapshots(parts, signal)
  const asked = names.length === 0 ? deleted : [...new Set(names.map((name) => findDeleted(deleted, name)))]
  if (asked.length === 0) return []
  const whole = await withDeleted(parts, scratchOf(parts), signal, async (all) => {
    const needs = await findNeeds(all, asked, signal)
    const lacking = [...needs.broken, ...needs.unread]
    if (names.length > 0 && lacking.length > 0) throw notWhole(lacking[0])
    const rest = asked.filter(({ id }) => !lacking.includes(id))
    const blobs = dataFor(parts, all, lacking.length > 0 ? await findNeeds(all, rest, signal) : needs)
    await revive(parts, [...blobs, ...rest.map(({ id }) => ({ kind: 'snapshot' as const, id }))], signal)
    return rest
  })
  await absorb(parts, signal)
  const failed = whole.find(({ id }) => parts.replicas.copies({ kind: 'snapshot', id }) === 0)
  if (failed) throw notWhole(failed.id)
  return whole
}

/** Revives whatever kept snapshots need and another copy of the state folder has released, or this one did. */
export async function rescue(
  parts: Parts,
  snapshots: readonly StoredSnapshot[],
  signal: AbortSignal,
): Promise<void> {
  const mayHelp = (pack: Entry): boolean => parts.replicas.copies(pack) === 0 && lingering(parts, pack) > 0
  if (!parts.ledger.all('pack').some(mayHelp)) return
  await withDeleted(parts, scratchOf(parts), signal, async (all) => {
    await revive(
      parts,
      dataFor(parts, all, await findNeeds(all, snapshots, signal, { pastGaps: true })),
      signal,
    )
  })
  await absorb(parts, signal)
}

/** How many online holders have the blob, live or released. */
function lingering({ requests }: Holdings, entry: Entry | undefined): number {
  return requests.online().filter(({ id }) => entry?.on[id] === 'live' || entry?.on[id] === 'released').length
}

/** The packs that must come back, and indexes that name them. */
function dataFor(parts: Parts, all: Repository, { groups }: Needs): BlobRef[] {
  const { ledger, replicas } = parts
  const isLive = (kind: 'pack' | 'index', id: string): boolean => replicas.copies({ kind, id }) > 0
  const left = (kind: 'pack' | 'index', id: string): number => lingering(parts, ledger.get({ kind, id }))
  const needed = new Set<string>()
  for (const packs of groups.toSorted((a, b) => a.length - b.length)) {
    const best =
      packs.find((id) => isLive('pack', id) || needed.has(id)) ??
      packs.toSorted((a, b) => left('pack', b) - left('pack', a))[0]
    needed.add(best)
  }
  const blobs = [...needed].filter((id) => !isLive('pack', id)).map((id): BlobRef => ({ kind: 'pack', id }))
  const liveFirst = [...all.indexes].sort(
    ([a], [b]) => Number(isLive('index', b)) - Number(isLive('index', a)),
  )
  for (const [id, packs] of liveFirst) {
    if (!isLive('index', id) && left('index', id) === 0) continue
    const namesNeeded = packs.filter((pack) => needed.delete(pack)).length > 0
    if (namesNeeded && !isLive('index', id)) blobs.push({ kind: 'index', id })
  }
  return blobs
}

async function revive(
  { ledger, requests, replicas }: Parts,
  blobs: readonly BlobRef[],
  signal: AbortSignal,
): Promise<void> {
  for (const kind of BLOB_KINDS) {
    const entries = blobs.flatMap((blob) => (blob.kind === kind && ledger.get(blob)) || [])
    for (const entry of entries)
      ledger.amend(entry, { discarded: false, standing: kind === 'snapshot' ? 'found' : 'own' })
    await ledger.save()
    await Promise.all(
      requests.online().map((holder) =>
        requests.revive(
          holder,
          entries.filter(({ on }) => on[holder.id] === 'released'),
          signal,
        ),
      ),
    )
  }
  replicas.recount()
  await requests.saveLedger()
}

function scratchOf({ repository }: Parts): string {
  return join(repository.folder, 'deleted')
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
