import { HOUR } from '../platform/timeline.js'
import type { Machine } from '../world/machine.js'
import { type Holdings, only } from './census.js'
import { Finding, short } from './finding.js'
import type { Known } from './history.js'
import type { OwnerCase } from './owner-case.js'

/** An owner reads a copy before it releases another. Only a loss since then can excuse the release. */
const UNDER_WAY_MS = HOUR
/** A holder that is back has released what was pruned in its absence within this time. */
const BACK_MS = 2 * HOUR

type Gone = readonly (readonly [holder: Machine, id: string])[]

function backSinceMs({ court, owner }: OwnerCase, holder: Machine): number {
  return Math.max(court.linkedSinceMs(owner, holder), court.soundSinceMs(holder))
}

/** Notes the absent holders that a prune need not consider: those that do not count, and those that r others replace. */
export function noteAbsences(file: OwnerCase): void {
  const { owner, court, holdings, doneWithout, broughtBack } = file
  for (const [holder, ids] of owner.isAwake ? holdings : []) {
    const sinceMs = backSinceMs(file, holder)
    if (court.nowMs > sinceMs + BACK_MS)
      for (const excuses of [doneWithout, broughtBack]) excuses.delete(holder)
    if (sinceMs <= court.nowMs || ids.size === 0 || doneWithout.has(holder)) continue
    const others = file.census(only(holdings, (other) => other !== holder))
    const isReplaced = file.history.kept().every((known) => others.copies(known) >= file.replicas)
    if (isReplaced || !owner.daemon?.countsOn(holder)) doneWithout.add(holder)
  }
}

/** Rule 2: no release takes a snapshot that must be kept, or is still listed, below r copies, or below what it had if that was fewer. */
export function checkRelease(file: OwnerCase, guarded: readonly Known[], before: Holdings, gone: Gone): void {
  const { owner, court, holdings, blindSpots, replicas } = file
  const [then, now] = [file.census(before), file.census(blindSpots.believed(holdings, UNDER_WAY_MS))]
  const truth = file.census()
  for (const snapshot of guarded) {
    court.diary.count('checked: kept and listed snapshots after a release')
    const [had, has] = [then.copies(snapshot), now.copies(snapshot)]
    if (truth.copies(snapshot) >= Math.min(replicas, had)) continue
    if (has >= Math.min(replicas, had)) {
      court.diary.count('excused: release within an hour of a loss that cannot be known yet')
      continue
    }
    const withoutPruned = file.census(lessPruned(file, before, gone)).copies(snapshot)
    if (has > 0 && has >= Math.min(replicas, withoutPruned)) {
      court.diary.count('excused: release of packs that were pruned while their holder was done without')
      continue
    }
    const what = gone.map(([{ name }, id]) => `${short({ id })} on ${name}`).join(', ')
    const fall = `took snapshot ${short(snapshot)} from ${had} to ${has} copies, with r = ${replicas}`
    throw new Finding('released-too-much', owner, `releasing ${what} ${fall}; ${now.describe(snapshot)}.`)
  }
}

/** Leaves out the packs that a returning holder has released, and that no other online holder has any more. */
function lessPruned(file: OwnerCase, before: Holdings, gone: Gone): Holdings {
  const online = [...only(file.holdings, (holder) => backSinceMs(file, holder) <= file.court.nowMs)]
  const kept = new Map([...before].map(([holder, ids]) => [holder, new Set(ids)]))
  const mayBeStale = (holder: Machine, id: string) =>
    file.doneWithout.has(holder) || file.broughtBack.get(holder)?.has(id)
  for (const [holder, id] of gone) {
    const isPruned =
      file.library.chunksOf(id).length > 0 &&
      online.every(([other, ids]) => !ids.has(id) || mayBeStale(other, id))
    if (isPruned && mayBeStale(holder, id)) kept.get(holder)?.delete(id)
  }
  return kept
}
