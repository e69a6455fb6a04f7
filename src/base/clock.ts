import { setTimeout as delay } from 'node:timers/promises'

/** Time is passed in, so that tests can make it sleep and jump. */
export interface Clock {
  /** Wall time since 1970. It may be wrong, and may jump either way. */
  nowMs(): number
  /** Never jumps. It may stand still while the machine sleeps. */
  steadyMs(): number
  /** Waits on the steady clock, and rejects when the signal aborts. */
  sleep(durationMs: number, signal?: AbortSignal): Promise<void>
  /** Takes the place of `sleep` in `within`, so that a test can skip pauses without making anything time out. */
  deadline?(durationMs: number, signal?: AbortSignal): Promise<void>
}

export const systemClock: Clock = {
  nowMs: () => Date.now(),
  steadyMs: () => performance.now(),
  sleep: (durationMs, signal) => delay(durationMs, undefined, { signal }),
}

/**
 * Waits for a promise, for `waitMs` at most. True means that it was fulfilled in time, and false that the time ran
 * out. A rejection in time is passed on, and a later one is dropped. The work behind the promise is not stopped.
 */
export async function within(
  clock: Clock,
  waitMs: number,
  promise: Promise<unknown>,
  signal?: AbortSignal,
): Promise<boolean> {
  const timer = new AbortController()
  let stop = (): void => {}
  try {
    return await new Promise<boolean>((resolve, reject) => {
      promise.then(() => resolve(true), reject)
      signal?.throwIfAborted()
      stop = () => reject(signal?.reason)
      signal?.addEventListener('abort', stop)
      const timeUp = clock.deadline?.(waitMs, timer.signal) ?? clock.sleep(waitMs, timer.signal)
      timeUp.then(() => resolve(false), reject)
    })
  } finally {
    signal?.removeEventListener('abort', stop)
    timer.abort()
  }
}
