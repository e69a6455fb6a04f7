import { HOUR } from '../platform/timeline.js'
import type { Machine } from '../world/machine.js'
import { type Census, type Holdings, only } from './census.js'
import { CHANCES_MS, hasTaker } from './check-repair.js'
import { Finding, short } from './finding.js'
import { blobsKnownTo, headKnownTo } from './manifests.js'
import type { OwnerCase } from './owner-case.js'

/**
 * While an owner sleeps, travels or is dead, the holders must repair for it. They are held only to what they can know:
 * to the manifest that they have, and to no rot that a scrub has yet to find.
 */
export function checkCustody(file: OwnerCase, elapsedMs: number, ampleBytes: () => number): void {
  const { owner, court, holdings, wasAbsent } = file
  file.wasAbsent = !owner.isAwake || owner.isAway
  if (!wasAbsent || !file.wasAbsent || !court.asksForCustody) return
  if (court.machines.some((member) => member !== owner && member.daemon?.hasRemoved(owner))) return
  const team = teamOf(file, elapsedMs)
  const head = team.length > 1 && headKnownTo(team[0], owner)
  if (!head) return
  const { replicas } = head
  const live = only(
    file.holdingsOf(({ state }) => state === 'live'),
    (member) => team.includes(member),
  )
  // The absent owner may not have heard that a member was removed, or invited back.
  const censusOf = (some = holdings): Census => file.census(some, team[0])
  const believed = censusOf(live)
  const lacking = file.history.kept().filter((known) => believed.copies(known) < replicas)
  if (lacking.length === 0) return
  const vouched = team.map((member) => blobsKnownTo(member, owner)).find((ids) => ids !== undefined)
  if (!vouched) return

  const online = only(holdings, (member) => team.includes(member))
  const awaited = [...holdings.keys()].filter(
    (member) =>
      !team.includes(member) &&
      (file.heldUnder.get(member)?.has(head.edition) || head.holders.some(([id]) => id === member.id)) &&
      !team.every(({ daemon }) => daemon?.hasGivenUp(member)),
  )
  // A whole copy gets its snapshots last, and so waits for any pack that may yet come.
  const mayYetCome = (id: string): boolean => !isOn(online, id) && (awaited.length > 0 || isOn(live, id))
  if (!head.split && [...vouched].some(mayYetCome)) return
  const sources = censusOf(
    new Map([...online].map(([member, ids]) => [member, new Set([...ids].filter((id) => vouched.has(id)))])),
  )
  const [census, roomBytes] = [censusOf(), ampleBytes()]
  for (const known of lacking) {
    const copies = believed.copies(known)
    if (sources.copies(known) === 0 || !hasTaker(file, online, known, copies, roomBytes)) continue
    if (copies + awaited.length >= replicas) {
      if (census.copies(known) < replicas)
        court.diary.count('excused: shortage while an absent holder keeps its place')
      continue
    }
    // A holder that was given up may still have its copy.
    if (census.copies(known) >= replicas) continue
    court.diary.count('checked: chances to repair for an absent owner')
    const waitedMs = file.holdersChances.add(known, census, replicas, elapsedMs)
    if (waitedMs <= CHANCES_MS) continue
    const lack = `${short(known)} has ${census.copies(known)} of ${replicas} copies`
    const chance = `${team.map(({ name }) => name).join(', ')} have had ${Math.round(waitedMs / HOUR)} h to copy it`
    throw new Finding(
      'not-mended',
      owner,
      `it is absent, and ${lack}, though ${chance}; ${census.describe(known)}.`,
    )
  }
}

const isOn = (holdings: Holdings, id: string): boolean => [...holdings.values()].some((ids) => ids.has(id))

/** Members with sound disks and one manifest of the owner, each linked to each for all of the time that has passed. */
function teamOf({ owner, court, holdings }: OwnerCase, elapsedMs: number): Machine[] {
  const sinceMs = court.nowMs - elapsedMs
  const fit = [...holdings]
    .sort(([, a], [, b]) => b.size - a.size)
    .map(([member]) => member)
    .filter(
      (member) =>
        member.isAwake && !member.isAway && !member.hasFullDisk && court.soundSinceMs(member) <= sinceMs,
    )
  const team: Machine[] = []
  for (const member of fit) {
    const worksWith = (other: Machine): boolean =>
      court.linkedSinceMs(member, other) <= sinceMs &&
      headKnownTo(member, owner)?.edition === headKnownTo(other, owner)?.edition
    if (team.every(worksWith)) team.push(member)
  }
  return team
}
