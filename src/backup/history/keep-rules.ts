import type { KeepRules } from '../vault.js'

/** A gap this long may be a clock that jumped, and not time that passed. */
const JUMP_MS = 300 * 86_400_000

interface Dated {
  readonly startMs: number
}

const dayOf = (date: Date): number =>
  Date.UTC(date.getFullYear(), date.getMonth(), date.getDate()) / 86_400_000

/** In local time. Day 0 was a Thursday, and weeks start on Monday. */
const PERIODS = {
  hourly: (date: Date): number => Math.floor((date.getTime() / 60_000 - date.getTimezoneOffset()) / 60),
  daily: dayOf,
  weekly: (date: Date): number => Math.floor((dayOf(date) + 3) / 7),
  monthly: (date: Date): number => 12 * date.getFullYear() + date.getMonth(),
  yearly: (date: Date): number => date.getFullYear(),
}

/**
 * The snapshots that the rules keep, of those given in the order in which they were made. A rule counts the
 * periods that have a snapshot and never asks what time it is now. No rule at all keeps everything.
 */
export function retain<T extends Dated>(oldestFirst: readonly T[], rules: KeepRules): Set<T> {
  if (!Object.values(rules).some((count) => count > 0)) return new Set(oldestFirst)
  const newestFirst = oldestFirst.toReversed()
  const kept = new Set(newestFirst.slice(0, Math.max(1, rules.last ?? 0)))
  for (const name of Object.keys(PERIODS) as (keyof typeof PERIODS)[]) {
    for (const snapshot of lastOfEach(newestFirst, name, rules[name] ?? 0)) kept.add(snapshot)
  }
  return kept
}

/** A period that a wrong clock may have opened is kept without being counted, so that it pushes out no other. */
function* lastOfEach<T extends Dated>(
  newestFirst: readonly T[],
  name: keyof typeof PERIODS,
  count: number,
): Generator<T> {
  if (!(count > 0)) return
  const periodOf = ({ startMs }: T): number => PERIODS[name](new Date(startMs))
  const seen = new Set<number>()
  let left = count
  let mayHaveJumped = true
  for (const [at, snapshot] of newestFirst.entries()) {
    const period = periodOf(snapshot)
    const newer = newestFirst[at - 1]
    if (newer && periodOf(newer) === period) continue
    const gapMs = newer ? newer.startMs - snapshot.startMs : 0
    const jumped = mayHaveJumped && gapMs > JUMP_MS
    // Yearly snapshots lie that far apart by nature, so there only the newest gap is in doubt.
    if (jumped || (newer && name === 'yearly')) mayHaveJumped = false
    if (!jumped && gapMs >= 0 && !seen.has(period) && left-- === 0) return
    seen.add(period)
    yield snapshot
  }
}
