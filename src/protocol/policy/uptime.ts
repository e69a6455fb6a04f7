const DAY_MS = 24 * 3_600_000
/** What lies this far back counts for about a third. A holiday dents the figure, and does not decide it. */
const MEMORY_MS = 28 * DAY_MS
/** A new machine is taken to have been online for half of this time. */
const ASSUMED_MS = DAY_MS
/** Figures are rounded to such steps, so that machines that live alike weigh the same. */
const STEPS = 20

/** A machine's record of its own time in the circle. Older time counts for less. */
export interface Attended {
  readonly onlineMs: number
  readonly totalMs: number
}

export const UNMEASURED: Attended = { onlineMs: 0, totalMs: 0 }

/** `elapsedMs` of wall time have passed, asleep or awake, and for `onlineMs` of them the machine saw a neighbour. */
export function attendedAfter(before: Attended, elapsedMs: number, onlineMs: number): Attended {
  // A clock that was set by years must not wipe the record.
  const totalMs = Math.max(onlineMs, Math.min(elapsedMs, MEMORY_MS))
  const fading = Math.exp(-totalMs / MEMORY_MS)
  return { onlineMs: before.onlineMs * fading + onlineMs, totalMs: before.totalMs * fading + totalMs }
}

/** From 0 to 1. */
export function uptimeOf({ onlineMs, totalMs }: Attended): number {
  return Math.round((STEPS * (onlineMs + ASSUMED_MS / 2)) / (totalMs + ASSUMED_MS)) / STEPS
}
