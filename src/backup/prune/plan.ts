import { KithError } from '../../base/errors.js'
import type { PackTable } from '../format/pack.js'
import type { Parts } from '../safety/context.js'
import type { Needs } from '../safety/needs.js'

/** Rewriting a pack costs traffic, and space until the old one expires, so this much waste is left alone. */
const TOLERATED_WASTE = 0.05
const SMALL_PACK_BYTES = 2 ** 20
/** Frequent backups leave many small packs and indexes. They are merged when there are this many. */
export const MERGE_FROM = 32

export interface PackUse {
  readonly id: string
  readonly sizeBytes: number
  /** About what its needed chunks take. */
  readonly usedBytes: number
  readonly marks: Uint8Array
}

export interface PrunePlan {
  /** Every pack with a chunk that stays. */
  readonly used: readonly PackUse[]
  /** Those of them that are worth rewriting, the emptiest first. */
  readonly wasteful: readonly PackUse[]
  /** The packs on whose account a second instance of some chunk is dropped. */
  readonly reliedOn: ReadonlySet<string>
}

/** Gives each needed chunk to one pack: that with the most copies, and then the fullest. It changes the marks. */
export async function planPrune(parts: Parts, { marks, groups }: Needs): Promise<PrunePlan> {
  const { repository, replicas } = parts
  const useOf = async (id: string, chunkMarks: Uint8Array): Promise<PackUse> => {
    await new Promise(setImmediate)
    const sizeBytes = repository.packs.get(id) ?? 0
    return {
      id,
      sizeBytes,
      usedBytes: sizeBytes * usedPart(tableOf(parts, id), chunkMarks),
      marks: chunkMarks,
    }
  }
  const uses = new Map<string, PackUse>()
  for (const [id, chunkMarks] of marks) uses.set(id, await useOf(id, chunkMarks))

  const fullness = ({ usedBytes, sizeBytes }: PackUse): number => usedBytes / sizeBytes
  const copies = ({ id }: PackUse): number => replicas.copies({ kind: 'pack', id })
  const sharing = [...new Set(groups.filter((packs) => packs.length > 1).flat())].flatMap(
    (id) => uses.get(id) ?? [],
  )
  sharing.sort((a, b) => copies(b) - copies(a) || fullness(b) - fullness(a) || b.sizeBytes - a.sizeBytes)
  const ranks = new Map(sharing.map(({ id }, rank) => [id, rank]))
  const reliedOn = new Set<string>()
  for (const [rank, pack] of sharing.entries()) {
    const chunks = tableOf(parts, pack.id).blocks.flatMap((block) => block.chunks)
    for (const [ordinal, chunk] of chunks.entries()) {
      if (!pack.marks[ordinal]) continue
      const best = Math.min(
        ...repository.locate(chunk.id).map((location) => ranks.get(location.pack) ?? rank),
      )
      if (best >= rank) continue
      pack.marks[ordinal] = 0
      reliedOn.add(sharing[best].id)
    }
    uses.set(pack.id, await useOf(pack.id, pack.marks))
  }

  const used = [...uses.values()].filter((pack) => pack.marks.includes(1))
  const wasteful = new Set<PackUse>()
  let wasteBytes = used.reduce((sum, pack) => sum + pack.sizeBytes - pack.usedBytes, 0)
  const toleratedBytes = TOLERATED_WASTE * used.reduce((sum, pack) => sum + pack.usedBytes, 0)
  for (const pack of used.toSorted((a, b) => fullness(a) - fullness(b))) {
    if (wasteBytes <= toleratedBytes) break
    wasteful.add(pack)
    wasteBytes -= pack.sizeBytes - pack.usedBytes
  }
  const small = used.filter((pack) => pack.sizeBytes < SMALL_PACK_BYTES && pack.marks.length < 2 ** 14)
  for (const pack of small.length >= MERGE_FROM ? small : []) wasteful.add(pack)
  return { used, wasteful: [...wasteful], reliedOn }
}

function tableOf({ repository }: Parts, packId: string): PackTable {
  const table = repository.table(packId)
  if (table) return table
  throw new KithError(
    'damaged-catalog',
    'The catalog changed under the prune, which stopped. Run `kith prune` again.',
  )
}

/** Chunks are compressed together, so each is taken to shrink as its block did. */
function usedPart({ blocks }: PackTable, marks: Uint8Array): number {
  let ordinal = 0
  let usedBytes = 0
  let allBytes = 0
  for (const { length, chunks } of blocks) {
    const plainBytes = (some: typeof chunks): number => some.reduce((sum, chunk) => sum + chunk.length + 1, 0)
    usedBytes +=
      (length * plainBytes(chunks.filter(() => marks[ordinal++]))) / Math.max(1, plainBytes(chunks))
    allBytes += length
  }
  return usedBytes / allBytes
}
