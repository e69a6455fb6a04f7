import { MINUTE } from '../platform/timeline.js'
import type { Machine } from '../world/machine.js'
import { GRACE_MS } from './blind-spots.js'
import { Finding, short } from './finding.js'
import { type Known, mustStay } from './history.js'
import { fateKnownTo } from './manifests.js'
import type { OwnerCase } from './owner-case.js'

/**
 * The owner has had a member's copy of its manifest, and must hold to the decisions in it again. Where a user has
 * changed their mind, that copy may be behind another, and binds nothing.
 */
export function remind({ owner, court, history }: OwnerCase, member: Machine): void {
  for (const known of history.all.values()) {
    const mayBeForgotten = known.forgotten === 'unsure' && known.pinnings === 0
    const mayBePinned = known.pin === 'unsure' && known.pinnings <= 1 && known.isRemembered
    if (known.deciding > 0 || !(mayBeForgotten || mayBePinned)) continue
    const fate = fateKnownTo(member, owner, known.id)
    if (mayBeForgotten && fate === 'forgotten') {
      // It came back while no member in reach knew, and the user has been told that it is pinned.
      const isPinned = owner.daemon?.hasPinnedUnasked(known.id)
      if (isPinned)
        court.diary.count('excused: forgotten snapshot that was pinned as late before a member told')
      history.decide(known, { forgotten: isPinned ? undefined : 'sure' }, court.nowMs)
    }
    if (mayBePinned && (fate === 'pinned' || fate === 'late'))
      history.decide(known, { pin: 'sure' }, court.nowMs)
  }
}

/** Kept snapshots stay in the owner's list, and forgotten ones stay out of it. */
export function checkListing(file: OwnerCase, listed: ReadonlySet<Known>): void {
  const { owner, court, history, holdings } = file
  const heardMs = (member: Machine) =>
    Math.max(court.linkedSinceMs(owner, member), court.soundSinceMs(member))
  const heard = court.machines.filter((member) => court.nowMs > heardMs(member) + 4 * GRACE_MS)
  for (const member of heard) remind(file, member)

  for (const known of listed) {
    known.isAcknowledged = known.isRemembered = true
    if (known.forgotten === 'unsure')
      court.diary.count('excused: listed snapshot whose forgetting the owner has lost')
    if (known.forgotten === 'sure' && known.deciding === 0)
      throw new Finding(
        'came-back',
        owner,
        `${short(known)} is listed, though it or a member that it has heard from knew that it was forgotten.`,
      )
  }
  for (const known of history.all.values()) {
    if (listed.has(known) || known.deciding > 0) continue
    if (mustStay(known)) {
      const holder = heard.find((member) => holdings.get(member)?.has(known.id))
      // A backup may still be waiting for its second holder.
      const isUnderWay = court.nowMs < known.madeAtMs + MINUTE
      if (!known.isRemembered && (!holder || isUnderWay)) {
        court.diary.count('excused: unlisted snapshot that no member in reach has had time to show')
        continue
      }
      const since = known.isRemembered ? 'it was before' : `${holder?.name} has it`
      throw new Finding('vanished', owner, `${short(known)} must be kept, and is not listed though ${since}.`)
    }
    if (known.pin === 'unsure') court.diary.count('excused: unlisted snapshot whose pin the owner has lost')
    // A pin that the owner has yet to be reminded of rightly brings the snapshot back.
    if (known.isRemembered && !known.pin) history.decide(known, { forgotten: 'sure' }, court.nowMs)
    known.isRemembered = false
  }
  court.diary.count('checked: lists of snapshots')
}
