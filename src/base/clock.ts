import { setTimeout as delay } from 'node:timers/promises'

/** Time is passed in, so that tests can make it sleep and jump. */
export interface Clock {
  /** Wall time since 1970. It may be wrong, and may jump either way. */
  nowMs(): number
  /** Never jumps. It may stand still while the machine sleeps. */
  steadyMs(): number
  /** Waits on the steady clock, and rejects when the signal aborts. */
  sleep(durationMs: number, signal?: AbortSignal): Promise<void>
}

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  steadyMs: () => performance.now(),
  sleep: (durationMs, signal) => delay(durationMs, undefined, { signal }),
}
