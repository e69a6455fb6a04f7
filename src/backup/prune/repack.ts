import { codeOf } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import type { VaultContext } from '../context.js'
import { kept } from '../holders/holders.js'
import { layoutOf } from '../holders/targets.js'
import { PACK_BYTES, PackWriter } from '../repository/pack-writer.js'
import { MERGE_FROM, type PackUse } from './plan.js'

/** A holder that fills up wastes no more than one batch. */
const BATCH_BYTES = 8 * PACK_BYTES
const SMALL_INDEX_BYTES = 2 ** 18
/** Failures that only put off the rewriting. What is wholly unused is still freed. */
const SETBACKS = ['no-space', 'no-holders', 'missing-blob']

/** Those of the wasteful packs that can be rewritten now, with half of the holders' free space left for backups. */
export function affordable(context: VaultContext, wasteful: readonly PackUse[]): PackUse[] {
  if (!canRewrite(context)) return []
  const { neighbourhood } = context.requests
  const { planned, parts: shares, replicas } = layoutOf(neighbourhood)
  // What is rewritten gets the copies that the plan has room for, and those may be fewer than were asked for.
  const copies = shares ? replicas : planned.length
  const wouldLoseCopies = (id: string): boolean => {
    if (copies >= neighbourhood.plan().replicas) return false
    const holders = context.safety.whereabouts({ kind: 'pack', id })
    return holders.length > copies || holders.some((holder) => !planned.some((each) => each.id === holder))
  }
  let roomBytes = Math.min(
    ...planned.map(({ id, freeBytes }) => (freeBytes ?? Infinity) / 2 / (shares?.get(id) ?? 1)),
  )
  return wasteful.filter(({ id, usedBytes }) => {
    if (wouldLoseCopies(id)) return false
    roomBytes -= usedBytes
    return roomBytes >= 0
  })
}

/** Writes the needed chunks of packs into new ones. It stops at a batch that some holder did not take. */
export async function repack(
  context: VaultContext,
  packs: readonly PackUse[],
  { signal, onProgress }: Work,
): Promise<{ replaced: Set<string>; written: string[]; writtenBytes: number }> {
  const result = { replaced: new Set<string>(), written: [] as string[], writtenBytes: 0 }
  const totalBytes = packs.reduce((sum, pack) => sum + pack.usedBytes, 0)
  for (let next = 0; next < packs.length; ) {
    const writer = new PackWriter(context.repository, signal)
    const batch: string[] = []
    try {
      for (let sizeBytes = 0; next < packs.length && sizeBytes < BATCH_BYTES; next++) {
        const { id, marks, usedBytes } = packs[next]
        await writer.copy(id, (_, ordinal) => marks.has(ordinal))
        batch.push(id)
        sizeBytes += usedBytes
      }
      await writer.finish()
    } catch (error) {
      await writer.settle()
      if (SETBACKS.includes(codeOf(error) ?? '')) break
      throw error
    }
    if (!canRewrite(context)) break
    for (const id of batch) result.replaced.add(id)
    result.written.push(...writer.packs)
    result.writtenBytes += writer.savedBytes
    onProgress?.({ phase: 'repacking', doneBytes: Math.min(result.writtenBytes, totalBytes), totalBytes })
  }
  return result
}

/** The indexes that name none of the packs that stay. */
export function idleIndexes(context: VaultContext, staying: ReadonlySet<string>): string[] {
  return kept(context, 'index')
    .filter(({ id }) => context.repository.indexes.get(id)?.every((pack) => !staying.has(pack)))
    .map(({ id }) => id)
}

/** Writes new indexes where that is possible and worth it, and returns the ones that they replace. */
export async function reindex(
  context: VaultContext,
  staying: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<string[]> {
  const { repository, replicas } = context
  if (!canRewrite(context)) return []
  const indexes = kept(context, 'index')
  const small = indexes.filter(({ sizeBytes }) => sizeBytes < SMALL_INDEX_BYTES)
  const stale = new Set(small.length >= MERGE_FROM ? small : [])
  const unnamed = new Set(staying)
  for (const index of indexes) {
    const packs = repository.indexes.get(index.id)
    if (!replicas.isInReach(index) || packs?.some((pack) => !staying.has(pack))) stale.add(index)
    if (!stale.has(index)) for (const pack of packs ?? []) unnamed.delete(pack)
  }
  try {
    await repository.saveIndexes([...unnamed], signal)
    return canRewrite(context) ? [...stale].map(({ id }) => id) : []
  } catch (error) {
    if (SETBACKS.includes(codeOf(error) ?? '')) return []
    throw error
  }
}

/** With a holder away, what is written would have fewer copies than what it replaces. */
function canRewrite({ requests }: VaultContext): boolean {
  const { planned } = layoutOf(requests.neighbourhood)
  return planned.length > 0 && planned.every(({ id, state }) => state === 'online' && !requests.failure(id))
}
