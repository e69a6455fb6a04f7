import { mostOnSite } from '../sites.js'
import { bySite, copiesIn, isCrowded, isLost, type Settled, type Standing, successorsOf } from './standing.js'

/** A size or an offer has changed enough at this ratio, and a holder may be this far above its level. */
export const TOLERANCE = 0.1

/** While machines sleep, a holder may be twice as full as its level. */
const PARTIAL_TOLERANCE = 1

/**
 * For a run that nobody asked for, beside release 1, whose runs move shipped bytes for the sake of balance. With a neighbour away it sees only part of the circle, and another part each
 * time, so to balance closely would ship the same backups back and forth every day.
 */
export function toleranceOf({ neighbours }: Standing): number {
  return [...neighbours.values()].some(({ presence }) => presence === 'away') ? PARTIAL_TOLERANCE : TOLERANCE
}

export type Reason =
  'unplaced' | 'holder-lost' | 'holder-outdone' | 'settings' | 'room' | 'size' | 'offer' | 'arrival' | 'sites'

/**
 * Why this machine should start a run, if it should. Each machine answers only for its own backup and offer. A
 * holder that goes away or comes back is no reason.
 */
export function reasonToPlace(standing: Standing, settled: Settled | undefined): Reason | undefined {
  const online = [...standing.neighbours].filter(([, { presence }]) => presence === 'online')
  if (online.length === 0) return undefined
  const { size, offer, load } = standing
  if (!settled) return size > 0 || load > offer ? 'unplaced' : undefined
  if (differs(offer, settled.offer) || (load > offer && offer < settled.offer)) return 'offer'
  if (size === 0) return undefined
  if ([...settled.shares.keys()].some((id) => isLost(standing, id))) return 'holder-lost'
  if (successorsOf(standing, settled.shares).size > 0) return 'holder-outdone'
  if (standing.replicas !== settled.replicas || standing.split !== settled.split) return 'settings'
  if (differs(size, settled.size)) return 'size'
  if (online.some(([id]) => !settled.rooms.has(id))) return 'arrival'
  if (isRoomReason(standing, settled)) return 'room'
  return !standing.ignoresSites && couldKeepSites(standing, settled) ? 'sites' : undefined
}

function isRoomReason(standing: Standing, settled: Settled): boolean {
  const { size, neighbours } = standing
  const online = [...neighbours].filter(([, { presence }]) => presence === 'online')
  const short = copiesIn(settled.shares.values(), settled.size) < standing.replicas
  const stuck = online.some(
    ([id, { room, held }]) => ((settled.shares.get(id) ?? 0) * size) / settled.size > held + room,
  )
  if (!short && !stuck) return false
  // Otherwise, with every room as it was, another run would only end the same way.
  const roomChanged = online.some(
    ([id, { room }]) =>
      Math.abs(room - (settled.rooms.get(id) ?? 0)) > TOLERANCE * Math.min(size, room || size),
  )
  return roomChanged || hasRoomElsewhere(standing, settled)
}

/** The online neighbours that could not have a whole copy of this size, whatever a run thinks of their room. */
export function tooFull({ neighbours }: Standing, size: number): string[] {
  return [...neighbours].flatMap(([id, { presence, room, held }]) =>
    presence === 'online' && room + held < size ? [id] : [],
  )
}

/** Whether the room that the online neighbours have now would give the backup a copy that its plan does not. */
function hasRoomElsewhere(
  { neighbours, size, split, replicas }: Standing,
  { shares, size: placedSize }: Settled,
): boolean {
  let [planned, possible] = [0, 0]
  for (const [id, { presence, room, held }] of neighbours) {
    if (presence === 'lost') continue
    const share = ((shares.get(id) ?? 0) * size) / placedSize
    const most = presence === 'online' ? Math.min(size, held + room) : share
    const usable = split || most >= size ? most : 0
    planned += Math.min(share, usable)
    possible += usable
  }
  // Shares are rounded, so their sum may fall a few bytes short of whole copies.
  return Math.min(replicas, Math.floor(possible / size)) > Math.floor((planned + neighbours.size) / size)
}

/** Whether the plan has too much on one site, though the room of the online neighbours would do for one that has not. */
function couldKeepSites(standing: Standing, { shares, size: placedSize }: Settled): boolean {
  const { neighbours, size, split, site: home = '' } = standing
  const copies = copiesIn(shares.values(), placedSize)
  const limit = (site: string): number => mostOnSite(site === home, copies)
  const away = [...shares].filter(([id]) => neighbours.get(id)?.presence !== 'online')
  // No run takes a share off a holder that is away.
  if (!isCrowded(standing, shares, copies, placedSize) || isCrowded(standing, away, copies, placedSize))
    return false
  const possible = [...neighbours].map(([id, { presence, room, held }]) => {
    const most =
      presence === 'online' ? Math.min(1, (held + room) / size) : (shares.get(id) ?? 0) / placedSize
    return [id, split ? most : Math.floor(most)] as const
  })
  return (
    [...bySite(standing, possible)].reduce((sum, [site, most]) => sum + Math.min(most, limit(site)), 0) >=
    copies
  )
}

function differs(now: number, then: number): boolean {
  return Math.abs(now - then) > TOLERANCE * then
}
