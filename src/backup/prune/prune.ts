import { KithError, messageOf } from '../../base/errors.js'
import { sideBySide } from '../../base/side-by-side.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { Neighbour } from '../holder.js'
import { type Entry, isGenuine } from '../holders/ledger.js'
import { checkHash, nameOf } from '../holders/requests.js'
import { LONG_WAIT_MS, SHORT_WAIT_MS } from '../holders/survey.js'
import { releaseDiscarded } from '../repair/release.js'
import { absorb, holdersOf, kept, type Parts } from '../safety/context.js'
import type { Safety } from '../safety/safety.js'
import type { PruneResult } from '../vault.js'
import { planPrune } from './plan.js'
import { affordable, idleIndexes, reindex, repack } from './repack.js'

/** It must not overlap a backup, a repair or an undelete. `restoresEnded` is awaited before anything goes. */
export async function prune(
  parts: Parts,
  safety: Safety,
  { dryRun, restoresEnded }: { dryRun?: boolean; restoresEnded: () => Promise<void> },
  work: Work,
): Promise<PruneResult> {
  const { ledger, replicas } = parts
  const { signal } = work
  await listHolders(parts, signal)
  await absorb(parts, signal)
  const snapshots = new Set(parts.repository.snapshots().map(({ id }) => id))
  const needs = await safety.walk(signal)
  if (needs.broken.length > 0) {
    const id = needs.broken[0].slice(0, 8)
    throw refusal(
      `snapshot ${id} lacks data. Bring its holders online, or give it up with \`kith forget ${id}\``,
    )
  }
  if (needs.unread.length > 0) {
    throw refusal(`snapshot ${needs.unread[0].slice(0, 8)} cannot be read now. Bring its holders online`)
  }
  const plan = await planPrune(parts, needs)
  const staying = new Set(plan.used.map(({ id }) => id))
  const wasteful = affordable(parts, plan.wasteful)
  const garbage = garbageOf(parts, staying)
  if (garbage.length + wasteful.length > 0) insistOnWholeView(parts)
  if (dryRun) {
    const repackedBytes = Math.round(wasteful.reduce((sum, pack) => sum + pack.usedBytes, 0))
    const freedBytes = sizeOf([...garbage, ...wasteful]) - repackedBytes
    return { freedBytes, repackedBytes, releasedBlobs: garbage.length + wasteful.length }
  }

  await verify(parts, plan.reliedOn, signal)
  const { replaced, written, writtenBytes } = await repack(parts, wasteful, work)
  for (const id of replaced) staying.delete(id)
  for (const id of written) staying.add(id)
  const staleIndexes = await reindex(parts, staying, signal)
  const doomed = new Set(garbageOf(parts, staying))
  for (const entry of staleIndexes.flatMap((id) => ledger.get({ kind: 'index', id }) ?? [])) doomed.add(entry)
  work.onProgress?.({ phase: 'waiting for restores', doneBytes: 0 })
  // A restore can take hours, so the holders are listed after it.
  await restoresEnded()
  const listed = await listHolders(parts, signal)
  signal.throwIfAborted()
  if (kept(parts, 'snapshot').some(({ id }) => !snapshots.has(id))) {
    throw refusal('a snapshot turned up while it ran. Run it again')
  }
  const lost = written.find((id) => replicas.copies({ kind: 'pack', id }) === 0)
  if (lost) throw refusal('the holders did not keep what it wrote. Run `kith check`')

  for (const entry of doomed) ledger.amend(entry, { discarded: true })
  safety.reset()
  await ledger.save()
  await absorb(parts, signal)
  await releaseDiscarded(parts, listed, signal)
  const freedBytes = Math.max(0, sizeOf([...doomed]) - writtenBytes)
  return { freedBytes, repackedBytes: writtenBytes, releasedBlobs: doomed.size }
}

/** Returns the holders that were listed, which must include every online one that has part of the backup. */
async function listHolders(parts: Parts, signal: AbortSignal): Promise<Neighbour[]> {
  const { requests, survey } = parts
  const ids = new Set(holdersOf(parts).map(({ id }) => id))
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
function garbageOf(parts: Parts, staying: ReadonlySet<string>): Entry[] {
  const idle = new Set(idleIndexes(parts, staying))
  return BLOB_KINDS.flatMap((kind) => parts.ledger.all(kind)).filter((entry) => {
    if (entry.discarded || Object.values(entry.on).every((copy) => copy === 'released')) return false
    return entry.kind === 'pack' ? !staying.has(entry.id) : entry.standing === 'junk' || idle.has(entry.id)
  })
}

/** After a recovery, a machine that has not been heard from may have snapshots that need what looks unused. */
function insistOnWholeView({ ledger, requests }: Parts): void {
  const unmet = requests.neighbourhood.neighbours().find(({ id }) => !ledger.met.has(id))
  if (ledger.inherited && unmet) {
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
  { ledger, requests, replicas }: Parts,
  packIds: ReadonlySet<string>,
  signal: AbortSignal,
): Promise<void> {
  await sideBySide([...packIds], async (id) => {
    const pack = { kind: 'pack', id } as const
    const holders = requests.online().filter((holder) => ledger.get(pack)?.on[holder.id] === 'live')
    if (holders.length === 0)
      throw refusal(`${nameOf(pack)} is on no online holder. Bring its holders online`)
    for (const holder of holders) {
      await replicas
        .loadFrom(holder, pack, undefined, (bytes) => checkHash(pack, bytes), signal)
        .catch(() => {
          signal.throwIfAborted()
          throw refusal(`${holder.name} has no sound copy of ${nameOf(pack)}. Run \`kith check\``)
        })
    }
  })
}

function sizeOf(blobs: readonly { sizeBytes: number }[]): number {
  return blobs.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0)
}

function refusal(why: string): KithError {
  return new KithError('cannot-prune', `Prune released nothing: ${why}.`)
}
