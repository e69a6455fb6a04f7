// Stands in for node:timers/promises.
import { ABORTED } from '../platform/abort.js'
import { timerDelay } from '../platform/globals.js'
import { current } from '../platform/process.js'

export function setTimeout<T>(
  delayMs: number,
  value: T,
  { signal }: { signal?: AbortSignal } = {},
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = current().after(timerDelay(delayMs), () => {
      signal?.removeEventListener('abort', abort)
      resolve(value)
    })
    function abort(): void {
      timer.run = undefined
      reject(ABORTED)
    }
    if (signal?.aborted) abort()
    else signal?.addEventListener('abort', abort, { once: true })
  })
}

export const setImmediate = (): Promise<void> => current().wait(0)
