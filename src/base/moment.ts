import type { Clock } from './clock.js'

/** One moment by both clocks. */
export interface Moment {
  readonly wallMs: number
  readonly steadyMs: number
}

export function momentOf(clock: Clock): Moment {
  return { wallMs: clock.nowMs(), steadyMs: clock.steadyMs() }
}

/** The wall clock counts sleep, and the steady one cannot be set back. */
export function ageOf(then: Moment, now: Moment): number {
  return Math.max(now.wallMs - then.wallMs, now.steadyMs - then.steadyMs)
}

/** For a time that an earlier daemon wrote down. One in the future counts as now. */
export function recalled(wallMs: number, now: Moment): Moment {
  const ageMs = Math.max(0, now.wallMs - wallMs)
  return { wallMs: now.wallMs - ageMs, steadyMs: now.steadyMs - ageMs }
}
