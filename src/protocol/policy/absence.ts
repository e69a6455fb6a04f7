export type Presence = 'online' | 'away' | 'lost'

/** Absence counts only while this machine sees others: alone, it may be the one that is cut off. */
export function absenceAfter(
  awayMs: number,
  elapsedMs: number,
  online: boolean,
  seesOthers: boolean,
): number {
  if (online) return 0
  return seesOthers ? awayMs + elapsedMs : awayMs
}

export function presenceOf(online: boolean, awayMs: number, repairAfterMs: number): Presence {
  if (online) return 'online'
  return awayMs > repairAfterMs ? 'lost' : 'away'
}

/** Whether a neighbour has been away for longer than a night or a day off explains, though it is not lost. */
export function isOverdue(awayMs: number, repairAfterMs: number): boolean {
  return awayMs > repairAfterMs / 3
}
