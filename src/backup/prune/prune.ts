import { KithError, messageOf } from '../../base/errors.js'
import { sideBySide } from '../../base/side-by-side.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { VaultContext } from '../context.js'
import { checkHash, nameOf } from '../format/blob-hash.js'
import type { Neighbour } from '../holder.js'
import { kept, presentHolders } from '../holders/holders.js'
import { type Entry, isGenuine } from '../holders/ledger.js'
import { LONG_WAIT_MS, SHORT_WAIT_MS } from '../holders/survey.js'
import { layoutOf } from '../holders/targets.js'
import { releaseDiscarded } from '../repair/release.js'
import { findSpoiltBlocks } from '../repair/spoilt.js'
import { absorb } from '../safety/absorb.js'
import { copiesOf, newlyVital } from '../safety/model.js'
import type { Walk } from '../safety/walk.js'
import type { PruneResult } from '../vault.js'
import { hasWaste, planPrune } from './plan.js'
import { affordable, idleIndexes, reindex, repack } from './repack.js'
import { noteScrubbed, owesScrub } from './scrub.js'

interface PruneOptions {
  readonly dryRun: boolean
  readonly isRestoring: () => boolean
  /** Publishes the manifest, so that the holders look after the new packs and no longer the old ones. */
  readonly tellHolders: (signal: AbortSignal) => Promise<void>
}

/**
 * It must not overlap a backup, a repair or an undelete. Undefined when a restore was running as it came to
 * release: nothing is released then, and a later prune takes up what this one wrote.
 */
export async function prune(
  context: VaultContext,
  { dryRun, isRestoring, tellHolders }: PruneOptions,
  work: Work,
): Promise<PruneResult | undefined> {
  const { ledger, manifest, safety } = context
  const { signal } = work
  await listHolders(context, signal)
  await absorb(context, signal)
  const snapshots = new Set(safety.keptIds())
  const walk = await safety.walk(signal)
  const fixed = packsOfUnread(context, walk)
  const scrubs = owesScrub(context)
  const plan = await planPrune(context, walk, fixed, scrubs)
  const staying = new Set(plan.used.map(({ id }) => id))
  const wasteful = affordable(context, plan.wasteful)
  const garbage = garbageOf(context, staying)
  if (garbage.length + wasteful.length > 0) insistOnWholeView(context)
  if (dryRun) {
    const repackedBytes = Math.round(wasteful.reduce((sum, pack) => sum + pack.usedBytes, 0))
    const freedBytes = sizeOf([...garbage, ...wasteful]) - repackedBytes
    return { freedBytes, repackedBytes, releasedBlobs: garbage.length + wasteful.length }
  }

  await verify(context, plan.reliedOn, signal)
  const { replaced, written, writtenBytes } = await repack(context, wasteful, work)
  for (const id of replaced) staying.delete(id)
  for (const id of written) staying.add(id)
  const staleIndexes = await reindex(context, staying, signal)
  const doomed = new Set(garbageOf(context, staying))
  for (const entry of staleIndexes.flatMap((id) => ledger.get({ kind: 'index', id }) ?? [])) doomed.add(entry)
  if (written.length > 0) await safety.walk(signal)
  const listed = await listHolders(context, signal)
  signal.throwIfAborted()
  if (isRestoring()) return undefined
  if (safety.keptIds().some((id) => !snapshots.has(id))) {
    throw refusal('a snapshot turned up while it ran. Run it again')
  }
  insistOnNoLoss(context, doomed)

  for (const entry of doomed) ledger.amend(entry, { discarded: true })
  for (const id of safety.needs.ids()) if (!snapshots.has(id)) safety.needs.delete(id)
  // A spoilt pack can be revived for as long as any holder has it.
  const mayReturn = (id: string): boolean => staying.has(id) || ledger.get({ kind: 'pack', id }) !== undefined
  manifest.amend({ spoilt: manifest.facts.spoilt.filter(([id]) => mayReturn(id)) })
  await ledger.save()
  if (scrubs && fixed.size === 0 && plan.used.every((pack) => !hasWaste(pack) || replaced.has(pack.id))) {
    noteScrubbed(context)
    await manifest.save()
  }
  await safety.save()
  await absorb(context, signal)
  await tellHolders(signal)
  await releaseDiscarded(context, listed, signal, (entry) => entry.kind !== 'pack' || doomed.has(entry))
  const freedBytes = Math.max(0, sizeOf([...doomed]) - writtenBytes)
  return { freedBytes, repackedBytes: writtenBytes, releasedBlobs: doomed.size }
}

/**
 * A member that has not been heard from since another life of this machine, and whose snapshots could need what looks
 * unused. A lost one is not waited for if backups are whole, since it then has all that its snapshots need.
 */
export function mayHideSnapshots({ exchange, requests, manifest }: VaultContext): Neighbour | undefined {
  const isWhole = requests.neighbourhood.plan().spread === 'whole' && manifest.facts.formerHolders.length > 0
  return exchange.unheard().find(({ state }) => state !== 'lost' || !isWhole)
}

/** The packs of the snapshots whose folders only absent holders have. They stay as they are. */
function packsOfUnread({ safety, requests }: VaultContext, { needs }: Walk): Set<string> {
  const unread = safety.keptIds().filter((id) => !needs.of(id)?.isComplete)
  for (const [id, { mayLose, isBroken }] of safety.view().standings) {
    const name = id.slice(0, 8)
    if (isBroken)
      throw refusal(
        `snapshot ${name} lacks data. Bring its holders online, or give it up with \`kith forget ${name}\``,
      )
    if (mayLose < 0 || (unread.includes(id) && requests.online().length === 0))
      throw refusal(`snapshot ${name} cannot be read now. Bring its holders online`)
  }
  return new Set(safety.needs.groupsOf(unread).flat())
}

/** Refuses unless each snapshot, without the doomed blobs, keeps the copies that it has now, or at least r, and its sites. */
function insistOnNoLoss({ safety, requests }: VaultContext, doomed: ReadonlySet<Entry>): void {
  const enough = requests.neighbourhood.plan().replicas
  const after = safety.supposing((blob) => {
    const entry = requests.ledger.get(blob)
    return entry && doomed.has(entry) ? [] : safety.whereabouts(blob)
  })
  const { standings } = safety.view()
  for (const id of standings.keys()) {
    const copies = copiesOf(standings, id)
    if (copies === 0 || copiesOf(after, id) < Math.min(copies, enough))
      throw refusal(
        `snapshot ${id.slice(0, 8)} would have had fewer copies. Run \`kith check\`, and try again`,
      )
  }
  const { siteRule } = layoutOf(requests.neighbourhood)
  if (siteRule && newlyVital(standings, after).some(siteRule.guards))
    throw refusal('part of a snapshot would have been left on one site. Run `kith check`, and try again')
}

/** Returns the holders that were listed, which must include every online one that has part of the backup. */
async function listHolders(context: VaultContext, signal: AbortSignal): Promise<Neighbour[]> {
  const { requests, survey } = context
  const ids = new Set(presentHolders(context).map(({ id }) => id))
  const online = requests.online()
  const [[silent], others] = await Promise.all([
    survey.list(
      online.filter(({ id }) => ids.has(id)),
      LONG_WAIT_MS,
      signal,
    ),
    survey.list(
      online.filter(({ id }) => !ids.has(id)),
      SHORT_WAIT_MS,
      signal,
    ),
  ])
  if (!silent) return online.filter((holder) => !others.includes(holder))
  const cause = messageOf(requests.failure(silent.id) ?? 'It took too long.')
  throw refusal(`${silent.name} did not say what it holds. ${cause} Try again later`)
}

/** What is not released yet and that no snapshot needs, whether or not it is this owner's work. */
function garbageOf(context: VaultContext, staying: ReadonlySet<string>): Entry[] {
  const { repository, safety } = context
  const idle = new Set(idleIndexes(context, staying))
  // While an index is out of reach, a pack whose table is unknown may be some holder's only copy of needed chunks.
  const lacksIndex = kept(context, 'index').some(
    (index) => !repository.indexes.has(index.id) && safety.whereabouts(index).length > 0,
  )
  const isUnused = (id: string): boolean => !staying.has(id) && (!lacksIndex || repository.packs.has(id))
  return BLOB_KINDS.flatMap((kind) => context.ledger.all(kind)).filter((entry) => {
    if (entry.discarded || Object.values(entry.on).every((copy) => copy === 'released')) return false
    return entry.kind === 'pack' ? isUnused(entry.id) : entry.standing === 'junk' || idle.has(entry.id)
  })
}

function insistOnWholeView(context: VaultContext): void {
  const { ledger } = context
  const unmet = mayHideSnapshots(context)
  if (unmet) {
    throw refusal(
      `${unmet.name} may hold snapshots that this machine has not seen. Bring it online, or if it is gone for good run \`kith remove ${unmet.name}\``,
    )
  }
  const records = [...ledger.all('index'), ...ledger.all('snapshot')]
  if (records.some(({ standing }) => standing === 'junk') && !records.some(isGenuine)) {
    throw refusal(
      "this machine's keys open nothing that its holders have. Run `kith recover` in a new state folder",
    )
  }
}

/** A chunk's second instance may be its only sound one, so the first is read before the second goes. */
async function verify(
  context: VaultContext,
  packIds: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<void> {
  const { ledger, requests, replicas } = context
  await sideBySide([...packIds], async (id) => {
    const pack = { kind: 'pack', id } as const
    const holders = requests.online().filter((holder) => ledger.get(pack)?.on[holder.id] === 'live')
    if (holders.length === 0)
      throw refusal(`${nameOf(pack)} is on no online holder. Bring its holders online`)
    for (const holder of holders) {
      const bytes = await replicas
        .loadFrom(holder, pack, undefined, (loaded) => checkHash(pack, loaded), signal)
        .catch(() => {
          signal.throwIfAborted()
          throw refusal(`${holder.name} has no sound copy of ${nameOf(pack)}. Run \`kith check\``)
        })
      if (holder === holders[0] && (await findSpoiltBlocks(context, id, bytes)))
        throw refusal(`${nameOf(pack)} was damaged before it was sent. Run it again`)
    }
  })
}

function sizeOf(blobs: readonly { sizeBytes: number }[]): number {
  return blobs.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0)
}

function refusal(why: string): KithError {
  return new KithError('cannot-prune', `Prune released nothing: ${why}.`)
}
