import type { SiteOf } from '../../backup/holders/site-rule.js'
import type { Head } from '../../backup/manifest/format.js'
import { Bits } from '../../base/bits.js'
import type { Presence } from '../../protocol/policy/absence.js'

/** What one member has of the blobs that one manifest vouches for. */
export interface Inventory {
  /** The id of that manifest's head. */
  readonly head: string
  /** The numbers of the blobs that it has sound and live, in the manifest's order. */
  readonly has: Bits
  readonly soundBytes: number
  /** The room that the rest would take there. */
  readonly lackBytes: number
  /** It is copying now, or about to. */
  readonly isTaking: boolean
  /** Rises when this member strikes out a blob that the holder could not give. */
  readonly revision?: number
}

/** A member that has, or could have, a part of an absent owner's backup. */
export interface Custodian {
  readonly id: string
  readonly presence: Presence
  /** It is about to leave the circle. Its copies can be read, and do not count. */
  readonly isLeaving: boolean
  /** It copies nothing for an absent owner, whatever room it has. */
  readonly isOfRelease1?: boolean
  readonly offeredBytes: number
  readonly freeBytes: number
  /** What its store last said that it has of this backup. Undefined when it has not said. */
  readonly heldBytes?: number
  /** Only if it is for the manifest in force. */
  readonly inventory?: Inventory
}

/** The backup of an owner that is not online, as one member sees it. That member is among the custodians. */
export interface Ward {
  readonly head: Pick<
    Head,
    'id' | 'replicas' | 'split' | 'holders' | 'sizeBytes' | 'copies' | 'blobCount' | 'spareCount'
  >
  readonly custodians: readonly Custodian[]
  /** Absent when all the custodians stand at the owner's site. */
  readonly sites?: { readonly ownSite: string; readonly siteOf: SiteOf; readonly isOwnerLost: boolean }
}

/**
 * One more than the number of holders that may be lost. A holder that has not said what it has is taken to have what
 * the owner last counted on, and no more.
 */
export function copiesOf(ward: Ward): number {
  const { head, custodians } = ward
  if (head.blobCount === 0) return 0
  const known = countsOf(ward)
    .subarray(0, head.blobCount)
    .reduce((fewest, count) => Math.min(fewest, count))
  const isThere = (id: string): boolean =>
    custodians.some((each) => each.id === id && counts(each) && each.heldBytes !== 0)
  const byOwner = head.copies - head.holders.filter(([id, share]) => share > 0 && !isThere(id)).length
  return Math.max(known, Math.min(known + silentOf(ward).length, byOwner))
}

export function counts({ presence, isLeaving }: Custodian): boolean {
  return presence !== 'lost' && !isLeaving
}

/** The holders that the manifest names and that have not said what they have: away since, or of release 1. */
export function silentOf({ head, custodians }: Ward): Custodian[] {
  const named = new Set(head.holders.map(([id]) => id))
  return custodians.filter(
    (each) =>
      named.has(each.id) &&
      counts(each) &&
      !each.inventory &&
      (each.presence === 'away' || each.heldBytes !== 0),
  )
}

/** For each blob, the copies that count and are known of. */
export function countsOf({ head, custodians }: Ward): Uint16Array {
  const copies = new Uint16Array(head.blobCount + head.spareCount)
  for (const { inventory } of custodians.filter(counts))
    for (const number of inventory?.has ?? []) copies[number]++
  return copies
}

/** The blobs that a copy should have: those that someone may still have, and once one of them is lost, the spares too. */
export function neededOf(ward: Ward): number[] {
  const { blobCount, spareCount } = ward.head
  const main = Array.from({ length: blobCount }, (_, number) => number)
  const known = heldBy(ward.custodians.filter(({ presence }) => presence !== 'lost'))
  if (silentOf(ward).length > 0 || main.every((number) => known.has(number))) return main
  return [...known].filter((number) => number < blobCount + spareCount)
}

export function heldBy(custodians: readonly Custodian[]): Bits {
  return Bits.union(custodians.flatMap(({ inventory }) => (inventory ? [inventory.has] : [])))
}

/** Whether members that are online and staying have said that they have every blob that this one has. */
export function isSeenElsewhere({ custodians }: Ward, member: string): boolean {
  const own = custodians.find(({ id }) => id === member)?.inventory
  const others = heldBy(
    custodians.filter((each) => each.id !== member && each.presence === 'online' && counts(each)),
  )
  return !!own && [...own.has].every((number) => others.has(number))
}

/** The online members that have said that they have this blob. */
export function sourcesOf({ custodians }: Ward, number: number): string[] {
  return custodians.flatMap(({ id, presence, inventory }) =>
    presence === 'online' && inventory?.has.has(number) ? [id] : [],
  )
}
