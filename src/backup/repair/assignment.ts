import type { VaultContext } from '../context.js'
import type { Neighbourhood } from '../holder.js'
import type { Entry } from '../holders/ledger.js'
import type { SiteRule } from '../holders/site-rule.js'
import { assign, layoutOf } from '../holders/targets.js'
import type { Group } from '../safety/needs.js'

/** Worked out once for both copying and releasing. Worked out twice, the second could undo the first's moves. */
export interface Assignment {
  /** The holders that should have each blob that is needed: packs first, then indexes, then snapshots. */
  readonly due: ReadonlyMap<Entry, readonly string[]>
  /** Every planned holder should be able to restore alone. */
  readonly isWhole: boolean
  readonly siteRule: SiteRule | undefined
  /** False once the plan or a site has changed, or one of its holders is lost. */
  stillHolds(): boolean
}

/** `failed` names the holders that have refused a write in this run. */
export function assignmentOf(context: VaultContext, failed: { has(holderId: string): boolean }): Assignment {
  const { requests, safety } = context
  const layout = layoutOf(requests.neighbourhood)
  const online = new Set(requests.online().map(({ id }) => id))
  const { blobs } = safety.view()
  const packs = blobs.filter(({ kind }) => kind === 'pack')
  const everyHolder = layout.planned.map(({ id }) => id)
  const due = assign(packs, layout, (id) => online.has(id) && !failed.has(id))
  if (!layout.parts) allowForStandIns(context, due, everyHolder)
  for (const entry of blobs) if (entry.kind !== 'pack') due.set(entry, everyHolder)
  const key = keyOf(requests.neighbourhood)
  const stillHolds = (): boolean => keyOf(requests.neighbourhood) === key
  return { due, isWhole: !layout.parts, siteRule: layout.siteRule, stillHolds }
}

/**
 * The packs that a holder must be given to have one of each group, besides those in `given`. It stops early once they
 * take more room than `limitBytes`.
 */
export function packsLacking(
  { ledger, replicas }: VaultContext,
  holderId: string,
  groups: readonly Group[],
  { given, limitBytes = Infinity }: { given?: ReadonlySet<Entry>; limitBytes?: number } = {},
): Entry[] {
  const lacking = new Set<Entry>()
  let takenBytes = 0
  const willHave = (pack: Entry): boolean =>
    pack.on[holderId] === 'live' || lacking.has(pack) || !!given?.has(pack)
  const ease = (entry: Entry): number =>
    (entry.on[holderId] === 'released' ? 2 : 0) + Number(replicas.isInReach(entry))
  for (const group of groups.toSorted((a, b) => a.length - b.length)) {
    const packs = group
      .flatMap((id) => ledger.get({ kind: 'pack', id }) ?? [])
      .filter((pack) => !pack.discarded)
    if (packs.length === 0 || packs.some(willHave)) continue
    const [easiest] = packs.sort((a, b) => ease(b) - ease(a))
    lacking.add(easiest)
    takenBytes += roomTaken([easiest], holderId)
    if (takenBytes > limitBytes) break
  }
  return [...lacking]
}

/** A copy that is only released or damaged has its room already. */
export function roomTaken(blobs: readonly Entry[], holderId: string): number {
  const isThere = ({ on }: Entry): boolean => on[holderId] === 'released' || on[holderId] === 'bad'
  return blobs.reduce((sum, blob) => sum + (isThere(blob) ? 0 : blob.sizeBytes), 0)
}

/**
 * Holders that took turns have the same chunks in different packs, and each needs only its own. While another holder
 * is being drained they get the same packs all the same, since its copies are released pack by pack.
 */
function allowForStandIns(
  context: VaultContext,
  due: Map<Entry, readonly string[]>,
  holderIds: readonly string[],
): void {
  const { ledger, safety } = context
  const ids = safety.keptIds()
  const groups = safety.needs.groupsOf(ids)
  if (groups.every(({ length }) => length < 2) || !ids.every((id) => safety.needs.of(id)?.isComplete)) return
  const useful = [...safety.view().usefulPacks].flatMap((id) => ledger.get({ kind: 'pack', id }) ?? [])
  const isDraining = useful.some((pack) => safety.whereabouts(pack).some((id) => !holderIds.includes(id)))
  const lacking = holderIds.map((id) => new Set(packsLacking(context, id, groups)))
  for (const pack of useful) {
    if (isDraining && due.has(pack)) continue
    const holders = holderIds.filter((id, at) => pack.on[id] === 'live' || lacking[at].has(pack))
    if (holders.length > 0) due.set(pack, holders)
    else due.delete(pack)
  }
}

function keyOf(neighbourhood: Neighbourhood): string {
  const { replicas, planned, parts } = layoutOf(neighbourhood)
  const holders = planned.map(({ id, site }) => [id, site, parts?.get(id)])
  return JSON.stringify([replicas, neighbourhood.plan().ownSite, holders])
}
