import { AbortController, AbortSignal } from './abort.js'
import { current, type Timer } from './process.js'

class Timeout {
  #timer: Timer | undefined
  readonly #process = current()
  readonly #delayMs: number
  readonly #run: () => void

  constructor(delayMs: number, run: () => void) {
    this.#delayMs = delayMs
    this.#run = run
    this.refresh()
  }

  refresh(): this {
    this.clear()
    this.#timer = this.#process.after(this.#delayMs, this.#run)
    return this
  }

  clear(): void {
    if (this.#timer) this.#timer.run = undefined
  }

  unref(): this {
    return this
  }
}

type Callback = (...args: unknown[]) => void

/** As in Node, a delay that is too short or too long is one millisecond. */
export function timerDelay(delayMs = 0): number {
  return delayMs >= 1 && delayMs < 2 ** 31 ? delayMs : 1
}

/** Puts the timers, the clocks and chance of this whole Node process on the timeline, for good. */
export function replaceGlobals(): void {
  const clear = (timeout?: Timeout): void => timeout?.clear()
  Object.assign(globalThis, {
    setTimeout: (run: Callback, delayMs?: number, ...args: unknown[]) =>
      new Timeout(timerDelay(delayMs), () => run(...args)),
    setImmediate: (run: Callback, ...args: unknown[]) => new Timeout(0, () => run(...args)),
    setInterval(run: Callback, delayMs?: number) {
      const timeout = new Timeout(timerDelay(delayMs), () => {
        timeout.refresh()
        run()
      })
      return timeout
    },
    AbortController,
    AbortSignal,
    clearTimeout: clear,
    clearImmediate: clear,
    clearInterval: clear,
  })
  Date.now = () => current().host.wallMs()
  performance.now = () => current().steadyMs()
  Math.random = () => current().timeline.random.fraction()
}
