import { copiesIn, isLost, type Settled, type Standing } from './standing.js'

/** A size or an offer has changed enough at this ratio, and a holder may be this far above its level. */
export const TOLERANCE = 0.1

/** While machines sleep, a holder may be twice as full as its level. */
const PARTIAL_TOLERANCE = 1

/**
 * For a run that nobody asked for. With a neighbour away it sees only part of the circle, and another part each
 * time, so to balance closely would ship the same backups back and forth every day.
 */
export function toleranceOf({ neighbours }: Standing): number {
  return [...neighbours.values()].some(({ presence }) => presence === 'away') ? PARTIAL_TOLERANCE : TOLERANCE
}

export type Reason = 'unplaced' | 'holder-lost' | 'settings' | 'room' | 'size' | 'offer' | 'arrival'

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
  if (standing.replicas !== settled.replicas || standing.split !== settled.split) return 'settings'
  if (differs(size, settled.size)) return 'size'
  if (online.some(([id]) => !settled.rooms.has(id))) return 'arrival'

  const short = copiesIn(settled.shares.values(), settled.size) < standing.replicas
  const stuck = online.some(
    ([id, { room, held }]) => ((settled.shares.get(id) ?? 0) * size) / settled.size > held + room,
  )
  // With every room as it was, another run would only end the same way.
  const roomChanged = online.some(
    ([id, { room }]) =>
      Math.abs(room - (settled.rooms.get(id) ?? 0)) > TOLERANCE * Math.min(size, room || size),
  )
  return (short || stuck) && roomChanged ? 'room' : undefined
}

function differs(now: number, then: number): boolean {
  return Math.abs(now - then) > TOLERANCE * then
}
