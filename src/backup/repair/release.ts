import { sideBySide } from '../../base/side-by-side.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS, type BlobKind } from '../../storage/blob.js'
import type { Neighbour } from '../holder.js'
import type { Entry } from '../holders/ledger.js'
import { checkHash } from '../holders/requests.js'
import { LONG_WAIT_MS } from '../holders/survey.js'
import type { Holdings } from '../safety/context.js'
import type { Duties } from './assignment.js'

const RELEASE_ORDER = BLOB_KINDS.toReversed()

interface Release {
  readonly entry: Entry
  readonly from: Neighbour
}

interface Surplus extends Release {
  /** The holders whose copies make this one needless. */
  readonly keepers: readonly Neighbour[]
}

/** Releases the copies of discarded blobs on holders that have just been listed. Returns the bytes. */
export function releaseDiscarded(
  holdings: Holdings,
  listed: readonly Neighbour[],
  signal: AbortSignal,
  kinds: readonly BlobKind[] = BLOB_KINDS,
): Promise<number> {
  const releases = discardedOn(holdings, listed).filter(({ entry }) => kinds.includes(entry.kind))
  return releaseInOrder(holdings, releases, signal)
}

/**
 * Releases the copies that are discarded or beyond the plan. Neither the ledger nor a listing is taken on trust:
 * a surplus copy goes only when r planned holders have each just served the whole blob, and still list it.
 */
export async function releaseNeedless(
  holdings: Holdings,
  duties: Duties,
  { signal, onProgress }: Work,
): Promise<number> {
  const { requests, replicas, survey } = holdings
  const surplus = surplusOf(holdings, duties, requests.online(), () => true)
  const discarded = discardedOn(holdings, requests.online())
  if (surplus.length + discarded.length === 0) return 0

  const toProve = new Map(surplus.filter(isThere).map(({ entry, keepers }) => [entry, keepers]))
  const totalBytes = [...toProve].reduce((sum, [entry, keepers]) => sum + entry.sizeBytes * keepers.length, 0)
  const proven = new Set<string>()
  let doneBytes = 0
  await sideBySide([...toProve], async ([entry, keepers]) => {
    for (const keeper of keepers) {
      if (requests.isSilent(keeper.id)) return
      const accept = (bytes: Uint8Array): unknown =>
        checkHash(entry, bytes) && proven.add(keeper.id + entry.id)
      await replicas.loadFrom(keeper, entry, undefined, accept, signal).catch(() => signal.throwIfAborted())
      doneBytes += entry.sizeBytes
      onProgress?.({ phase: 'verifying', doneBytes, totalBytes })
    }
  })

  const involved = new Set([...discarded, ...surplus].map(({ from }) => from.id))
  for (const { keepers } of surplus) for (const { id } of keepers) involved.add(id)
  const asked = requests.online().filter(({ id }) => involved.has(id))
  const silent = await survey.list(asked, LONG_WAIT_MS, signal)
  const listed = asked.filter((holder) => !silent.includes(holder))
  // Much may have changed while the copies were read, so all is decided anew.
  const sure = surplusOf(holdings, duties, listed, (entry, keeper) => proven.has(keeper.id + entry.id))
  return releaseInOrder(holdings, [...discardedOn(holdings, listed), ...sure], signal)
}

function isThere({ entry, from }: Release): boolean {
  return entry.on[from.id] !== 'missing'
}

function isUnreleased(entry: Entry, { id }: Neighbour): boolean {
  return id in entry.on && entry.on[id] !== 'released'
}

function discardedOn({ ledger }: Holdings, holders: readonly Neighbour[]): Release[] {
  return BLOB_KINDS.flatMap((kind) => ledger.all(kind))
    .filter((entry) => entry.discarded)
    .flatMap((entry) => holders.filter((from) => isUnreleased(entry, from)).map((from) => ({ entry, from })))
}

function surplusOf(
  holdings: Holdings,
  duties: Duties,
  holders: readonly Neighbour[],
  isProven: (entry: Entry, keeper: Neighbour) => boolean,
): Surplus[] {
  const wanted = Math.max(1, holdings.requests.neighbourhood.plan().replicas)
  const surplus: Surplus[] = []
  // A holder that must keep any pack keeps the indexes and snapshots too, or the pack would be of no use.
  const staying = new Set<string>()
  for (const [entry, due] of duties.stillHold() ? duties.due : []) {
    if (entry.discarded) continue
    for (const from of holders) {
      if (!isUnreleased(entry, from) || due.includes(from.id)) continue
      if (entry.kind !== 'pack' && staying.has(from.id)) continue
      const keepers = holders
        .filter(({ id }) => due.includes(id) && entry.on[id] === 'live')
        .filter((keeper) => !isThere({ entry, from }) || isProven(entry, keeper))
      if (keepers.length >= wanted) surplus.push({ entry, from, keepers: keepers.slice(0, wanted) })
      else if (isThere({ entry, from })) staying.add(from.id)
    }
  }
  return surplus
}

/** Snapshots go from every holder before any index does, and indexes before packs. */
async function releaseInOrder(
  { requests, replicas }: Holdings,
  releases: readonly Release[],
  signal: AbortSignal,
): Promise<number> {
  const holders = new Set(releases.map(({ from }) => from))
  const wasDiscarded = new Set(releases.flatMap(({ entry }) => (entry.discarded ? [entry] : [])))
  let releasedBytes = 0
  for (const kind of RELEASE_ORDER) {
    await sideBySide([...holders], async (holder) => {
      const batch = releases.filter(
        ({ entry, from }) =>
          from === holder && entry.kind === kind && (entry.discarded || !wasDiscarded.has(entry)),
      )
      const sizeBytes = batch.filter(isThere).reduce((sum, { entry }) => sum + entry.sizeBytes, 0)
      if (
        await requests.release(
          holder,
          batch.map(({ entry }) => entry),
          signal,
        )
      )
        releasedBytes += sizeBytes
      else holders.delete(holder)
    })
  }
  replicas.recount()
  await requests.saveLedger()
  return releasedBytes
}
