import { messageOf } from '../../base/errors.js'
import type { Environment } from '../setting.js'

/** Runs a piece of housekeeping by the clock until the daemon stops. A failure is logged once while it repeats. */
export async function every(
  { clock, log, signal, leastWaitMs = 0 }: Environment,
  { periodMs, firstMs = periodMs, name }: { periodMs: number; firstMs?: number; name: string },
  task: () => unknown,
): Promise<void> {
  let lastError = ''
  for (let waitMs = firstMs; ; waitMs = Math.max(periodMs, leastWaitMs)) {
    await clock.sleep(waitMs, signal).catch(() => {})
    if (signal.aborted) return
    try {
      await task()
      lastError = ''
    } catch (error) {
      if (!signal.aborted && messageOf(error) !== lastError)
        log.warn({ error: messageOf(error) }, `${name} failed`)
      lastError = messageOf(error)
    }
  }
}
