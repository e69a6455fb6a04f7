import { chooseHolders } from '../../backup/holders/site-rule.js'
import type { Bits } from '../../base/bits.js'
import { hashText } from '../../protocol/random.js'
import type { BlobInfo } from '../../storage/blob.js'
import { type Custodian, counts, countsOf, heldBy, neededOf, silentOf, type Ward } from './ward.js'
import { mends, type SiteDuty, siteDutyOf } from './ward-sites.js'

/** The members that are online and should copy something now. Each says so, and `partOf` then shares the work out. */
export function willingOf(ward: Ward): Custodian[] {
  const able = ward.custodians.filter(
    (each) => each.presence === 'online' && counts(each) && each.offeredBytes > 0,
  )
  const duty = siteDutyOf(ward)
  const missing = missingOf(ward)
  const lacks = ({ inventory }: Custodian): boolean => missing.some((number) => !inventory?.has.has(number))
  if (ward.head.split) {
    const exposed = duty ? [...distinctHolders(duty, exposedOf(ward, duty))] : []
    const isCalledFor = (each: Custodian): boolean => exposed.some((holders) => duty?.callsFor(each, holders))
    return able.filter((each) => (lacks(each) || isCalledFor(each)) && (each.freeBytes > 0 || each.inventory))
  }
  if (missing.length === 0) return []
  const { vacant, refills, seated } = seatsOf(ward)
  const isNewcomer = (each: Custodian): boolean =>
    hasRoom(ward, each) && (vacant > 0 ? !isIncumbent(ward, each) : !!duty?.callsFor(each, seated))
  return able.filter((each) => (refills.includes(each) || isNewcomer(each)) && lacks(each))
}

/**
 * The numbers of the blobs that one member should copy, among all who have said that they are taking. Every member
 * works out the same, so no two make the same copy. `hasRoomFor` names those that would take no room on this one.
 */
export function partOf(ward: Ward, blobs: readonly BlobInfo[], self: string, hasRoomFor: Bits): number[] {
  const takers = willingOf(ward).filter(({ inventory }) => inventory?.isTaking)
  const me = takers.find(({ id }) => id === self)
  if (!me) return []
  if (ward.head.split) return splitPartOf(ward, blobs, takers, { me, hasRoomFor })
  const { vacant, refills, seated } = seatsOf(ward)
  // A new copy goes to whoever has begun it, or else is least full with it.
  const fill = ({ offeredBytes, freeBytes, heldBytes = 0 }: Custodian): number =>
    1 - (freeBytes + heldBytes - ward.head.sizeBytes) / offeredBytes
  const newcomers = takers
    .filter((each) => !refills.includes(each))
    .sort((a, b) => soundBytes(b) - soundBytes(a) || fill(a) - fill(b) || byId(a, b))
    .map(({ id }) => id)
  // With no seat vacant, a newcomer is willing only because the sites call for one more.
  const chosen = chooseHolders(siteDutyOf(ward)?.rule, newcomers, Math.max(1, vacant), seated)
  const hasSeat = refills.includes(me) || chosen.includes(self)
  return hasSeat ? missingOf(ward).filter((number) => !me.inventory?.has.has(number)) : []
}

/**
 * Whether a member that has yet to say that it is taking would keep a site's loss survivable where this one would not.
 * Members do not find a holder lost at the same moment.
 */
export function shouldYield(ward: Ward, self: string): boolean {
  const duty = siteDutyOf(ward)
  if (!duty) return false
  const sets = ward.head.split ? [...distinctHolders(duty, missingOf(ward))] : [seatsOf(ward).seated]
  const late = willingOf(ward).filter(({ inventory }) => !inventory?.isTaking)
  return sets.some(
    (holders) =>
      !duty.rule.isKeptBy([...holders, self]) && late.some((each) => mends(duty.rule, each, holders)),
  )
}

function inReachOf(ward: Ward): number[] {
  const inReach = heldBy(ward.custodians.filter(({ presence }) => presence === 'online'))
  return neededOf(ward).filter((number) => inReach.has(number))
}

/** The blobs that can be copied now, and that would be lost with one site. */
function exposedOf(ward: Ward, { rule, holdersOf }: SiteDuty): number[] {
  return inReachOf(ward).filter((number) => !rule.isKeptBy(holdersOf(number)))
}

/** Blobs are many, and the different sets of holders that they have are few. */
function distinctHolders({ holdersOf }: SiteDuty, numbers: readonly number[]): Iterable<string[]> {
  return new Map(numbers.map(holdersOf).map((holders) => [holders.join(), holders])).values()
}

/** The blobs that can be copied now. Of a split backup, only those that are short of copies. */
function missingOf(ward: Ward): number[] {
  const needed = inReachOf(ward)
  if (!ward.head.split) return needed
  const [copies, enough] = [countsOf(ward), ward.head.replicas - silentOf(ward).length]
  return needed.filter((number) => copies[number] < enough)
}

/**
 * Who has the r whole copies. `refills` are online holders that lack a part and may get it. `vacant` is what is left
 * for newcomers, when the holders that are away are expected to catch up. `seated` are all who have a copy or will.
 */
function seatsOf(ward: Ward): { vacant: number; refills: Custodian[]; seated: string[] } {
  const needed = neededOf(ward)
  const present = ward.custodians.filter(counts)
  const silent = silentOf(ward)
  const complete = present.filter(
    ({ inventory }) => inventory && needed.every((number) => inventory.has.has(number)),
  )
  const partial = present.filter(
    (each) => isIncumbent(ward, each) && !complete.includes(each) && !silent.includes(each),
  )
  const open =
    ward.head.replicas - complete.length - silent.filter(({ presence }) => presence === 'online').length
  const behind = partial
    .filter((each) => each.presence === 'online' && each.inventory && hasRoom(ward, each))
    .sort((a, b) => soundBytes(b) - soundBytes(a) || byId(a, b))
  const away = [...partial, ...silent].filter(({ presence }) => presence === 'away')
  const settled = [...new Set([...complete, ...silent, ...away])].map(({ id }) => id)
  const chosen = chooseHolders(
    siteDutyOf(ward)?.rule,
    behind.map(({ id }) => id),
    open,
    settled,
  )
  const refills = behind.filter(({ id }) => chosen.includes(id))
  return { vacant: open - refills.length - away.length, refills, seated: [...settled, ...chosen] }
}

/**
 * Each blob goes to the takers that a hash of its id ranks first, weighted by their offers, so that each gets its share
 * of the bytes. One that has no room left is passed over, and so is one that would leave the blob on one site.
 */
function splitPartOf(
  ward: Ward,
  blobs: readonly BlobInfo[],
  takers: readonly Custodian[],
  { me, hasRoomFor }: { me: Custodian; hasRoomFor: Bits },
): number[] {
  const [copies, enough] = [countsOf(ward), ward.head.replicas - silentOf(ward).length]
  const rooms = new Map(takers.map((each) => [each, each.freeBytes]))
  const part: number[] = []
  const duty = siteDutyOf(ward)
  for (const number of new Set([...missingOf(ward), ...(duty ? exposedOf(ward, duty) : [])])) {
    const { id, sizeBytes } = blobs[number]
    const rank = (each: Custodian): number =>
      -Math.log((hashText(id + each.id) + 1) / 2 ** 32) / each.offeredBytes
    const [holders, lacking] = [duty?.holdersOf(number) ?? [], enough - copies[number]]
    const able = takers
      .filter((each) => !each.inventory?.has.has(number) && (rooms.get(each) ?? 0) >= sizeBytes)
      .filter((each) => lacking > 0 || duty?.callsFor(each, holders))
      .sort((a, b) => rank(a) - rank(b))
    const ids = chooseHolders(
      duty?.rule,
      able.map((each) => each.id),
      Math.max(1, lacking),
      holders,
    )
    const chosen = able.filter((each) => ids.includes(each.id))
    for (const taker of chosen) rooms.set(taker, (rooms.get(taker) ?? 0) - sizeBytes)
    const isLeftOver = chosen.length < lacking && hasRoomFor.has(number) && !me.inventory?.has.has(number)
    if (chosen.includes(me) || isLeftOver) part.push(number)
  }
  return part
}

function isIncumbent({ head }: Ward, { id, inventory }: Custodian): boolean {
  return (
    head.holders.some(([holder, share]) => holder === id && share > 0) || (inventory?.soundBytes ?? 0) > 0
  )
}

function hasRoom({ head }: Ward, { inventory, freeBytes, offeredBytes }: Custodian): boolean {
  return offeredBytes > 0 && freeBytes >= (inventory?.lackBytes ?? head.sizeBytes)
}

function soundBytes({ inventory }: Custodian): number {
  return inventory?.soundBytes ?? 0
}

function byId(a: Custodian, b: Custodian): number {
  return a.id < b.id ? -1 : 1
}
