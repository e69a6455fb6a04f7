import type { Machine } from '../world/machine.js'
import { GRACE_MS } from './blind-spots.js'
import { Finding, short } from './finding.js'
import { type Known, mustStay } from './history.js'
import { fateKnownTo } from './manifests.js'
import type { OwnerCase } from './owner-case.js'

/** Kept snapshots stay in the owner's list, and forgotten ones stay out of it. */
export function checkListing(file: OwnerCase, listed: ReadonlySet<Known>): void {
  const { owner, court, history, holdings } = file
  const heardMs = (member: Machine) =>
    Math.max(court.linkedSinceMs(owner, member), court.soundSinceMs(member))
  const heard = court.machines.filter((member) => court.nowMs > heardMs(member) + 4 * GRACE_MS)
  const knower = ({ id }: Known, ...fates: string[]): Machine | undefined =>
    heard.find((member) => fates.includes(fateKnownTo(member, owner, id) ?? ''))

  for (const known of listed) {
    known.isAcknowledged = known.isRemembered = true
    if (known.deciding > 0) continue
    if (known.pin === 'unsure' && knower(known, 'pinned', 'late'))
      history.decide(known, { pin: 'sure' }, court.nowMs)
    const who = known.forgotten === 'sure' ? owner : known.forgotten && knower(known, 'forgotten')
    if (who)
      throw new Finding(
        'came-back',
        owner,
        `${short(known)} is listed, though ${who.name} knew it was forgotten.`,
      )
  }
  for (const known of history.all.values()) {
    if (listed.has(known) || known.deciding > 0) continue
    if (mustStay(known)) {
      const holder = heard.find((member) => holdings.get(member)?.has(known.id))
      if (!known.isRemembered && !holder) continue
      const since = known.isRemembered ? 'it was before' : `${holder?.name} has it`
      throw new Finding('vanished', owner, `${short(known)} must be kept, and is not listed though ${since}.`)
    }
    if (known.isRemembered) history.decide(known, { forgotten: 'sure', pin: undefined }, court.nowMs)
    known.isRemembered = false
  }
  court.diary.count('checked: lists of snapshots')
}
