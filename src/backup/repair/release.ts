import { sideBySide } from '../../base/side-by-side.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { VaultContext } from '../context.js'
import { checkHash } from '../format/blob-hash.js'
import type { Neighbour } from '../holder.js'
import type { Holders } from '../holders/holders.js'
import type { Entry } from '../holders/ledger.js'
import { chooseHolders } from '../holders/site-rule.js'
import { LONG_WAIT_MS } from '../holders/survey.js'
import type { Assignment } from './assignment.js'
import { type Release, withoutLastPacks, withoutLastSnapshots } from './last-resort.js'

const RELEASE_ORDER = BLOB_KINDS.toReversed()

interface Surplus extends Release {
  /** The holders whose copies make this one needless. */
  readonly keepers: readonly Neighbour[]
}

/** Releases the copies of some discarded blobs on holders that have just been listed. Returns the bytes. */
export function releaseDiscarded(
  context: VaultContext,
  listed: readonly Neighbour[],
  signal: AbortSignal,
  isChosen: (entry: Entry) => boolean,
): Promise<number> {
  const releases = withoutLastSnapshots(context, discardedOn(context, listed)).filter(({ entry }) =>
    isChosen(entry),
  )
  return releaseInOrder(context, releases, signal)
}

/**
 * Releases the copies that are discarded or beyond the plan. Neither the ledger nor a listing is taken on trust:
 * a surplus copy goes only when r planned holders have each just served the whole blob, and still list it. One
 * that keeps the blob from being lost with a site stays until they do that too.
 */
export async function releaseNeedless(
  context: VaultContext,
  assignment: Assignment,
  { signal, onProgress }: Work,
): Promise<number> {
  const { requests, replicas, survey } = context
  const surplus = surplusOf(context, assignment, requests.online(), () => true)
  const discarded = dispensableOn(context, requests.online())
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
  const sure = surplusOf(context, assignment, listed, (entry, keeper) => proven.has(keeper.id + entry.id))
  return releaseInOrder(context, [...dispensableOn(context, listed), ...sure], signal)
}

/** Whether an online holder has a copy that is discarded, or that r others make needless. */
export function hasNeedless(context: VaultContext, assignment: Assignment): boolean {
  const online = context.requests.online()
  return dispensableOn(context, online).length + surplusOf(context, assignment, online, () => true).length > 0
}

function isThere({ entry, from }: Release): boolean {
  return entry.on[from.id] !== 'missing'
}

function isUnreleased(entry: Entry, { id }: Neighbour): boolean {
  return id in entry.on && entry.on[id] !== 'released'
}

function discardedOn({ ledger }: Holders, holders: readonly Neighbour[]): Release[] {
  return BLOB_KINDS.flatMap((kind) => ledger.all(kind))
    .filter((entry) => entry.discarded)
    .flatMap((entry) => holders.filter((from) => isUnreleased(entry, from)).map((from) => ({ entry, from })))
}

/** The discarded copies that a repair may release. */
function dispensableOn(context: VaultContext, holders: readonly Neighbour[]): Release[] {
  return withoutLastPacks(context, withoutLastSnapshots(context, discardedOn(context, holders)))
}

function surplusOf(
  context: Holders,
  assignment: Assignment,
  holders: readonly Neighbour[],
  isProven: (entry: Entry, keeper: Neighbour) => boolean,
): Surplus[] {
  const wanted = Math.max(1, context.requests.neighbourhood.plan().replicas)
  const { siteRule } = assignment
  const surplus: Surplus[] = []
  // A holder that must keep any pack keeps the indexes and snapshots too, or the pack would be of no use.
  const staying = new Set<string>()
  for (const [entry, due] of assignment.stillHolds() ? assignment.due : []) {
    if (entry.discarded) continue
    for (const from of holders) {
      if (!isUnreleased(entry, from) || due.includes(from.id)) continue
      if (entry.kind !== 'pack' && staying.has(from.id)) continue
      const able = holders
        .filter(({ id }) => due.includes(id) && entry.on[id] === 'live')
        .filter((keeper) => !isThere({ entry, from }) || isProven(entry, keeper))
      const ids = chooseHolders(
        siteRule,
        able.map(({ id }) => id),
        wanted,
      )
      const isVital =
        entry.on[from.id] === 'live' && siteRule?.isKeptBy([...ids, from.id]) && !siteRule.isKeptBy(ids)
      if (ids.length >= wanted && !isVital)
        surplus.push({ entry, from, keepers: able.filter(({ id }) => ids.includes(id)) })
      else if (isThere({ entry, from })) staying.add(from.id)
    }
  }
  return surplus
}

/** Snapshots go from every holder before any index does, and indexes before packs. */
async function releaseInOrder(
  { requests, replicas }: Holders,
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
