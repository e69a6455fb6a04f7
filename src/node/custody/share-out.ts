import type { Bits } from '../../base/bits.js'
import { hashText } from '../../protocol/random.js'
import type { BlobInfo } from '../../storage/blob.js'
import { type Custodian, counts, countsOf, heldBy, neededOf, silentOf, type Ward } from './ward.js'

/** The members that are online and should copy something now. Each says so, and `partOf` then shares the work out. */
export function willingOf(ward: Ward): Custodian[] {
  const able = ward.custodians.filter(
    (each) => each.presence === 'online' && counts(each) && each.offeredBytes > 0,
  )
  const missing = missingOf(ward)
  const lacks = ({ inventory }: Custodian): boolean => missing.some((number) => !inventory?.has.has(number))
  if (missing.length === 0) return []
  if (ward.head.split) return able.filter((each) => lacks(each) && (each.freeBytes > 0 || each.inventory))
  const { vacant, refills } = seatsOf(ward)
  const isNewcomer = (each: Custodian): boolean =>
    vacant > 0 && !isIncumbent(ward, each) && hasRoom(ward, each)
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
  const { vacant, refills } = seatsOf(ward)
  // A new copy goes to whoever is least full with it.
  const fill = ({ offeredBytes, freeBytes, heldBytes = 0 }: Custodian): number =>
    1 - (freeBytes + heldBytes - ward.head.sizeBytes) / offeredBytes
  const newcomers = takers
    .filter((each) => !refills.includes(each))
    .sort((a, b) => fill(a) - fill(b) || byId(a, b))
  const hasSeat = refills.includes(me) || newcomers.indexOf(me) < vacant
  return hasSeat ? missingOf(ward).filter((number) => !me.inventory?.has.has(number)) : []
}

/** The blobs that can be copied now. Of a split backup, only those that are short of copies. */
function missingOf(ward: Ward): number[] {
  const inReach = heldBy(ward.custodians.filter(({ presence }) => presence === 'online'))
  const needed = neededOf(ward).filter((number) => inReach.has(number))
  if (!ward.head.split) return needed
  const [copies, enough] = [countsOf(ward), ward.head.replicas - silentOf(ward).length]
  return needed.filter((number) => copies[number] < enough)
}

/**
 * Who has the r whole copies. `refills` are online holders that lack a part and may get it. `vacant` is what is left
 * for newcomers, when the holders that are away are expected to catch up.
 */
function seatsOf(ward: Ward): { vacant: number; refills: Custodian[] } {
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
  const soundBytes = ({ inventory }: Custodian): number => inventory?.soundBytes ?? 0
  const refills = partial
    .filter((each) => each.presence === 'online' && each.inventory && hasRoom(ward, each))
    .sort((a, b) => soundBytes(b) - soundBytes(a) || byId(a, b))
    .slice(0, Math.max(0, open))
  const away = [...partial, ...silent].filter(({ presence }) => presence === 'away')
  return { vacant: open - refills.length - away.length, refills }
}

/**
 * Each blob goes to the takers that a hash of its id ranks first, weighted by their offers, so that each gets its share
 * of the bytes. One that has no room left is passed over.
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
  for (const number of missingOf(ward)) {
    const { id, sizeBytes } = blobs[number]
    const rank = (each: Custodian): number =>
      -Math.log((hashText(id + each.id) + 1) / 2 ** 32) / each.offeredBytes
    const able = takers.filter(
      (each) => !each.inventory?.has.has(number) && (rooms.get(each) ?? 0) >= sizeBytes,
    )
    const chosen = able.sort((a, b) => rank(a) - rank(b)).slice(0, enough - copies[number])
    for (const taker of chosen) rooms.set(taker, (rooms.get(taker) ?? 0) - sizeBytes)
    const isLeftOver =
      chosen.length < enough - copies[number] && hasRoomFor.has(number) && !me.inventory?.has.has(number)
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

function byId(a: Custodian, b: Custodian): number {
  return a.id < b.id ? -1 : 1
}
