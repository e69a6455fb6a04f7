import { setTimeout as delay } from 'node:timers/promises'
import { messageOf } from '../../src/base/errors.js'

/** It only catches a hang. It is above the daemon's longest pause between two attempts, five minutes. */
export const PATIENCE_MS = 400_000

/** Repeats `check` until it stops throwing. */
export async function until<T>(what: string, check: () => T | Promise<T>, limitMs = PATIENCE_MS): Promise<T> {
  const endMs = performance.now() + limitMs
  for (;;) {
    try {
      return await check()
    } catch (error) {
      if (performance.now() > endMs) throw new Error(`Waited in vain until ${what}: ${messageOf(error)}`)
    }
    await delay(250)
  }
}

export async function withoutHanging<T>(what: string, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const hung = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} hangs.`)), PATIENCE_MS)
  })
  return Promise.race([work, hung]).finally(() => clearTimeout(timer))
}
