import { Bits } from '../../base/bits.js'
import { KithError } from '../../base/errors.js'
import type { VaultContext } from '../context.js'
import type { PackTable } from '../format/pack.js'
import { layoutOf } from '../holders/targets.js'
import type { Walk } from '../safety/walk.js'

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
  /** The numbers of the chunks that stay in it. */
  readonly marks: Bits
}

export interface PrunePlan {
  /** Every pack with a chunk that stays. */
  readonly used: readonly PackUse[]
  /** Those of them that are worth rewriting, the emptiest first. */
  readonly wasteful: readonly PackUse[]
  /** The packs on whose account a second instance of some chunk is dropped. */
  readonly reliedOn: ReadonlySet<string>
}

/**
 * Gives each needed chunk to one pack where it can: that with the most copies, and then the fullest. The packs in
 * `fixed` stay whole. With `scrubs`, every other pack with an unused chunk is worth rewriting.
 */
export async function planPrune(
  context: VaultContext,
  { chunks, needs }: Walk,
  fixed: ReadonlySet<string>,
  scrubs = false,
): Promise<PrunePlan> {
  const { repository, replicas, requests, safety } = context
  const useOf = async (id: string, marks: Bits): Promise<PackUse> => {
    await new Promise(setImmediate)
    const sizeBytes = repository.packs.get(id) ?? 0
    const part = fixed.has(id) ? 1 : usedPart(tableOf(context, id), marks)
    return { id, sizeBytes, usedBytes: sizeBytes * part, marks }
  }
  const uses = new Map<string, PackUse>()
  for (const id of new Set([...chunks.keys(), ...fixed]))
    uses.set(id, await useOf(id, chunks.get(id) ?? new Bits()))

  const { replicas: wanted, shares } = requests.neighbourhood.plan()
  const fullness = ({ usedBytes, sizeBytes }: PackUse): number => usedBytes / sizeBytes
  const holders = ({ id }: PackUse): readonly string[] => safety.whereabouts({ kind: 'pack', id })
  const planned = (pack: PackUse): number => holders(pack).filter((id) => shares.has(id)).length
  const online = new Set(requests.online().map(({ id }) => id))
  const { siteRule } = layoutOf(requests.neighbourhood)
  function sufficesFor(pack: PackUse, other: PackUse): boolean {
    const checkable = holders(pack).filter((id) => shares.has(id) && online.has(id))
    const addsSite = siteRule?.isKeptBy([...checkable, ...holders(other)]) && !siteRule.isKeptBy(checkable)
    return checkable.length >= wanted && !addsSite
  }
  // Holders that took turns have a chunk in different packs, and each must keep its own. One that is away may have
  // lost its copy, so no other holder gives up its own for it.
  const standsInFor = (pack: PackUse, other: PackUse): boolean =>
    replicas.isInReach({ kind: 'pack', id: pack.id }) &&
    (sufficesFor(pack, other) || holders(other).every((id) => holders(pack).includes(id)))
  const sharing = [...new Set(needs.groups.filter((packs) => packs.length > 1).flat())]
    .flatMap((id) => uses.get(id) ?? [])
    .sort(
      (a, b) =>
        planned(b) - planned(a) ||
        holders(b).length - holders(a).length ||
        fullness(b) - fullness(a) ||
        b.sizeBytes - a.sizeBytes,
    )
  const ranks = new Map(sharing.map(({ id }, rank) => [id, rank]))
  const reliedOn = new Set<string>()
  for (const [rank, pack] of sharing.entries()) {
    if (fixed.has(pack.id)) continue
    const marks = new Bits()
    const all = tableOf(context, pack.id).blocks.flatMap((block) => block.chunks)
    for (const ordinal of pack.marks) {
      const better = repository
        .locate(all[ordinal].id)
        .map((location) => ranks.get(location.pack) ?? rank)
        .filter((other) => other < rank && standsInFor(sharing[other], pack))
      if (better.length === 0) marks.add(ordinal)
      else reliedOn.add(sharing[Math.min(...better)].id)
    }
    uses.set(pack.id, await useOf(pack.id, marks))
  }

  const used = [...uses.values()].filter(({ id, marks }) => fixed.has(id) || !marks.isEmpty)
  const movable = used.filter(({ id }) => !fixed.has(id) && replicas.isInReach({ kind: 'pack', id }))
  const wasteful = new Set<PackUse>()
  let wasteBytes = movable.reduce((sum, pack) => sum + pack.sizeBytes - pack.usedBytes, 0)
  const toleratedBytes = TOLERATED_WASTE * used.reduce((sum, pack) => sum + pack.usedBytes, 0)
  for (const pack of movable.toSorted((a, b) => fullness(a) - fullness(b))) {
    if (wasteBytes <= toleratedBytes) break
    wasteful.add(pack)
    wasteBytes -= pack.sizeBytes - pack.usedBytes
  }
  if (scrubs) for (const pack of movable.filter(hasWaste)) wasteful.add(pack)
  const small = movable.filter(
    (pack) => pack.sizeBytes < SMALL_PACK_BYTES && pack.marks.bytes.length < 2 ** 10,
  )
  for (const pack of small.length >= MERGE_FROM ? small : []) wasteful.add(pack)
  return { used, wasteful: [...wasteful], reliedOn }
}

export function hasWaste({ usedBytes, sizeBytes }: PackUse): boolean {
  return usedBytes < sizeBytes
}

function tableOf({ repository }: VaultContext, packId: string): PackTable {
  const table = repository.table(packId)
  if (table) return table
  throw new KithError(
    'damaged-catalog',
    'The catalog changed under the prune, which stopped. Run `kith prune` again.',
  )
}

/** Chunks are compressed together, so each is taken to shrink as its block did. */
function usedPart({ blocks }: PackTable, marks: Bits): number {
  let ordinal = 0
  let usedBytes = 0
  let allBytes = 0
  for (const { length, chunks } of blocks) {
    const plainBytes = (some: typeof chunks): number => some.reduce((sum, chunk) => sum + chunk.length + 1, 0)
    usedBytes +=
      (length * plainBytes(chunks.filter(() => marks.has(ordinal++)))) / Math.max(1, plainBytes(chunks))
    allBytes += length
  }
  return usedBytes / allBytes
}
