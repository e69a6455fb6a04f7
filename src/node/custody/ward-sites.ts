import { type SiteRule, siteRuleFor } from '../../backup/holders/site-rule.js'
import { type Custodian, counts, neededOf, silentOf, type Ward } from './ward.js'

/** What the sites ask of those who look after an absent owner's backup. */
export interface SiteDuty {
  /** What the members that count have room for. It decides who makes a copy that is lacking. */
  readonly rule: SiteRule
  /** The holders of a blob that count. One that has not said what it has is taken to have it. */
  holdersOf(number: number): string[]
  /** Whether this member should add a copy to those on these holders, though there are r of them. */
  callsFor(member: Custodian, holderIds: readonly string[]): boolean
}

/** Undefined when no other site has room for a copy. */
export function siteDutyOf(ward: Ward): SiteDuty | undefined {
  const { head, custodians, sites } = ward
  if (!sites) return undefined
  const shares = new Map(head.holders.filter(([, share]) => share > 0))
  const sharedBytes = [...shares.values()].reduce((sum, share) => sum + share, 0)
  const plannedPart = (id: string): number =>
    head.split ? (head.replicas * (shares.get(id) ?? 0)) / sharedBytes : 1
  const silent = silentOf(ward).map(({ id }) => id)
  function possiblePart({ id, inventory, freeBytes, isOfRelease1 }: Custodian): number {
    if (silent.includes(id)) return plannedPart(id)
    const part = ((inventory?.soundBytes ?? 0) + (isOfRelease1 ? 0 : freeBytes)) / head.sizeBytes
    return head.split ? part : Math.floor(part)
  }
  const present = custodians.filter(counts)
  const rule = siteRuleFor(
    sites,
    head.replicas,
    new Map(present.map((each) => [each.id, possiblePart(each)])),
  )
  if (!rule) return undefined
  // An owner that only sleeps would release, each time it woke, a further copy that its own plan has no place for.
  const owed = sites.isOwnerLost
    ? rule
    : siteRuleFor(sites, head.replicas, new Map([...shares.keys()].map((id) => [id, plannedPart(id)])))
  return {
    rule,
    holdersOf: (number) => [
      ...silent,
      ...present.flatMap(({ id, inventory }) => (inventory?.has.has(number) ? [id] : [])),
    ],
    callsFor: (member, holderIds) => !!owed && !owed.isKeptBy(holderIds) && mends(rule, member, holderIds),
  }
}

/** Whether a copy on this member would make a blob on these holders keep the rule, which it does not yet. */
export function mends(
  rule: SiteRule,
  { id, isOfRelease1 }: Custodian,
  holderIds: readonly string[],
): boolean {
  return !isOfRelease1 && !rule.isKeptBy(holderIds) && rule.isKeptBy([...holderIds, id])
}

/** Whether the copies are spread over the sites as far as room allows. */
export function isSpread(ward: Ward): boolean {
  const duty = siteDutyOf(ward)
  return !duty || neededOf(ward).every((number) => duty.rule.isKeptBy(duty.holdersOf(number)))
}

export function survivesFire(ward: Ward): boolean {
  const { sites } = ward
  const duty = siteDutyOf(ward)
  if (!sites || !duty) return false
  return neededOf(ward).every((number) =>
    duty.holdersOf(number).some((id) => sites.siteOf(id) !== sites.ownSite),
  )
}
