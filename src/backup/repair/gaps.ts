import type { VaultContext } from '../context.js'
import type { Neighbour } from '../holder.js'
import type { Entry } from '../holders/ledger.js'
import { type Assignment, packsLacking, roomTaken } from './assignment.js'

/** A blob, and the online holders that should have it and do not. */
export interface Gap {
  readonly entry: Entry
  readonly holders: readonly Neighbour[]
}

export function gapsOf({ requests }: VaultContext, { due }: Assignment): Gap[] {
  const online = requests.online()
  const gaps: Gap[] = []
  for (const [entry, holderIds] of due) {
    // Before there is a plan, a damaged copy is mended where it lies.
    const isDue = (id: string): boolean =>
      holderIds.length > 0 ? holderIds.includes(id) : entry.on[id] === 'bad' || entry.on[id] === 'missing'
    const holders = online.filter(({ id }) => isDue(id) && entry.on[id] !== 'live')
    if (holders.length > 0) gaps.push({ entry, holders })
  }
  return gaps
}

/**
 * A holder of a whole backup gets a snapshot only once it has the data, so the newest that it shows is one that it can
 * restore alone. A snapshot that no holder can complete goes to all, for what is left of it.
 */
export function withoutEarlySnapshots(
  context: VaultContext,
  { isWhole }: Assignment,
  gaps: readonly Gap[],
): Gap[] {
  const { safety, requests } = context
  if (!isWhole || !gaps.some(({ entry }) => entry.kind === 'snapshot')) return [...gaps]
  const everyone = requests.neighbourhood.neighbours().map(({ id }) => id)
  const byData = safety.supposing((blob) => (blob.kind === 'snapshot' ? everyone : safety.whereabouts(blob)))
  return narrowed(gaps, ({ kind, id }, holder) => {
    const standing = kind === 'snapshot' ? byData.get(id) : undefined
    return !standing || standing.isBroken || standing.restorers.includes(holder.id)
  })
}

/**
 * Reserves room for the gaps of a whole backup. A holder without room for all of them gets the packs of the newest
 * snapshots that fit, and nothing of the others.
 */
export async function withinRoom(
  context: VaultContext,
  gaps: readonly Gap[],
  work: object,
  signal: AbortSignal,
): Promise<Gap[]> {
  const { requests, reservations, repository, safety } = context
  const allowed = new Map<string, ReadonlySet<Entry>>()
  for (const holder of requests.online()) {
    const own = gaps.flatMap(({ entry, holders }) =>
      holders.some(({ id }) => id === holder.id) ? [entry] : [],
    )
    const records = own.filter(({ kind }) => kind !== 'pack')
    const [allBytes, recordBytes] = [roomTaken(own, holder.id), roomTaken(records, holder.id)]
    if (allBytes === recordBytes) continue
    const { granted, freeBytes } = await reservations.reserve(work, holder, allBytes, signal)
    if (granted) continue
    const given = new Set<Entry>()
    let bytes = recordBytes
    for (const { id } of repository.snapshots().toReversed()) {
      if (!safety.needs.of(id)?.isComplete) continue
      // Each snapshot of a large backup takes a while, and the links must not wait for all of them.
      await new Promise(setImmediate)
      const limitBytes = freeBytes - bytes
      const more = packsLacking(context, holder.id, safety.needs.groupsOf([id]), { given, limitBytes })
      if (roomTaken(more, holder.id) > limitBytes) continue
      for (const pack of more) given.add(pack)
      bytes += roomTaken(more, holder.id)
    }
    const fits = given.size > 0 && (await reservations.reserve(work, holder, bytes, signal)).granted
    const free = own.filter((entry) => entry.kind === 'snapshot' || roomTaken([entry], holder.id) === 0)
    allowed.set(holder.id, new Set([...free, ...(fits ? [...given, ...records] : [])]))
  }
  return narrowed(gaps, (entry, holder) => allowed.get(holder.id)?.has(entry) ?? true)
}

function narrowed(gaps: readonly Gap[], allows: (entry: Entry, holder: Neighbour) => boolean): Gap[] {
  return gaps
    .map(({ entry, holders }) => ({ entry, holders: holders.filter((holder) => allows(entry, holder)) }))
    .filter(({ holders }) => holders.length > 0)
}
