import { DAY, HOUR } from '../platform/timeline.js'

interface Dated {
  readonly id: string
  readonly sequence: number
  readonly startMs: number
}

/** The household lives in UTC. Its weeks start on Monday, and day 0 was a Thursday. */
const PERIODS: Record<string, (atMs: number) => number | string> = {
  hourly: (atMs) => Math.floor(atMs / HOUR),
  daily: (atMs) => Math.floor(atMs / DAY),
  weekly: (atMs) => Math.floor((atMs / DAY + 3) / 7),
  monthly: (atMs) => new Date(atMs).toISOString().slice(0, 7),
  yearly: (atMs) => new Date(atMs).getUTCFullYear(),
}

export function newestFirst(a: Dated, b: Dated): number {
  return b.sequence - a.sequence || b.startMs - a.startMs || (a.id < b.id ? 1 : -1)
}

/**
 * The least that docs/upkeep.md lets the rules keep. More snapshots can only push others out of this set, so it also
 * binds an owner that knows of fewer.
 */
export function keptByRules<T extends Dated>(
  snapshots: readonly T[],
  keep: Readonly<Record<string, number>>,
) {
  const ordered = snapshots.toSorted(newestFirst)
  const kept = new Set(ordered.slice(0, Math.max(1, keep.last ?? 0)))
  for (const [rule, periodOf] of Object.entries(PERIODS)) {
    const periods = new Set<number | string>()
    for (const snapshot of ordered) {
      if (periods.size >= (keep[rule] ?? 0)) break
      if (!periods.has(periodOf(snapshot.startMs))) kept.add(snapshot)
      periods.add(periodOf(snapshot.startMs))
    }
  }
  return kept
}
