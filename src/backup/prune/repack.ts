import { codeOf } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import type { BlobKind } from '../../storage/blob.js'
import { layoutOf } from '../holders/targets.js'
import { PACK_BYTES, PackWriter } from '../repository/pack-writer.js'
import { kept, type Parts } from '../safety/context.js'
import { MERGE_FROM, type PackUse } from './plan.js'

/** A holder that fills up wastes no more than one batch. */
const BATCH_BYTES = 8 * PACK_BYTES
const SMALL_INDEX_BYTES = 2 ** 18
/** Failures that only put off the rewriting. What is wholly unused is still freed. */
const SETBACKS = ['no-space', 'no-holders', 'missing-blob']

/** Those of the wasteful packs that can be rewritten now, with half of the holders' free space left for backups. */
export function affordable(parts: Parts, wasteful: readonly PackUse[]): PackUse[] {
  if (!canRewrite(parts)) return []
  const { planned, parts: shares } = layoutOf(parts.requests.neighbourhood)
  let roomBytes = Math.min(
    ...planned.map(({ id, freeBytes }) => (freeBytes ?? Infinity) / 2 / (shares?.get(id) ?? 1)),
  )
  return wasteful.filter(({ usedBytes }) => {
    roomBytes -= usedBytes
    return roomBytes >= 0
  })
}

/** Writes the needed chunks of packs into new ones. An old pack is replaced only by packs with as many copies. */
export async function repack(
  parts: Parts,
  packs: readonly PackUse[],
  { signal, onProgress }: Work,
): Promise<{ replaced: Set<string>; written: string[]; writtenBytes: number }> {
  const result = { replaced: new Set<string>(), written: [] as string[], writtenBytes: 0 }
  const totalBytes = packs.reduce((sum, pack) => sum + pack.usedBytes, 0)
  for (let next = 0; next < packs.length; ) {
    const writer = new PackWriter(parts.repository, signal)
    const batch: string[] = []
    try {
      for (let sizeBytes = 0; next < packs.length && sizeBytes < BATCH_BYTES; next++) {
        const { id, marks, usedBytes } = packs[next]
        await writer.copy(id, (_, ordinal) => marks[ordinal] === 1)
        batch.push(id)
        sizeBytes += usedBytes
      }
      await writer.finish()
    } catch (error) {
      await writer.settle()
      if (SETBACKS.includes(codeOf(error) ?? '')) break
      throw error
    }
    if (!isAsSafe(parts, 'pack', writer.packs, batch)) break
    for (const id of batch) result.replaced.add(id)
    result.written.push(...writer.packs)
    result.writtenBytes += writer.savedBytes
    onProgress?.({ phase: 'repacking', doneBytes: Math.min(result.writtenBytes, totalBytes), totalBytes })
  }
  return result
}

/** The indexes that name none of the packs that stay. */
export function idleIndexes(parts: Parts, staying: ReadonlySet<string>): string[] {
  return kept(parts, 'index')
    .filter(({ id }) => parts.repository.indexes.get(id)?.every((pack) => !staying.has(pack)))
    .map(({ id }) => id)
}

/** Writes new indexes where that is possible and worth it, and returns the ones that they replace. */
export async function reindex(
  parts: Parts,
  staying: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<string[]> {
  const { repository, replicas } = parts
  if (!canRewrite(parts)) return []
  const indexes = kept(parts, 'index')
  const small = indexes.filter(({ sizeBytes }) => sizeBytes < SMALL_INDEX_BYTES)
  const stale = new Set(small.length >= MERGE_FROM ? small : [])
  const unnamed = new Set(staying)
  const mostCopies = indexes.reduce((most, index) => Math.max(most, replicas.copies(index)), 1)
  const enough = Math.min(mostCopies, parts.requests.neighbourhood.plan().replicas)
  for (const index of indexes) {
    const packs = repository.indexes.get(index.id)
    if (replicas.copies(index) < enough || packs?.some((pack) => !staying.has(pack))) stale.add(index)
    if (!stale.has(index)) for (const pack of packs ?? []) unnamed.delete(pack)
  }
  const staleIds = [...stale].map(({ id }) => id)
  try {
    return isAsSafe(parts, 'index', await repository.saveIndexes([...unnamed], signal), staleIds)
      ? staleIds
      : []
  } catch (error) {
    if (SETBACKS.includes(codeOf(error) ?? '')) return []
    throw error
  }
}

/** With a holder away, what is written would have fewer copies than what it replaces. */
function canRewrite({ requests }: Parts): boolean {
  const { planned } = layoutOf(requests.neighbourhood)
  return planned.length > 0 && planned.every(({ id, state }) => state === 'online' && !requests.failure(id))
}

function isAsSafe(
  { replicas, requests }: Parts,
  kind: BlobKind,
  fresh: readonly string[],
  old: readonly string[],
): boolean {
  const copies = (id: string): number => replicas.copies({ kind, id })
  const before = old.reduce((most, id) => Math.max(most, copies(id)), 0)
  return fresh.every((id) => copies(id) >= Math.min(before, requests.neighbourhood.plan().replicas))
}
