import { type Clock, within } from './clock.js'

/** A task that ends with its parent's signal, and can also be stopped alone. */
export class Stoppable<T> {
  readonly result: Promise<T>
  readonly #controller = new AbortController()

  constructor(parent: AbortSignal, task: (signal: AbortSignal) => Promise<T>) {
    // AbortSignal.any would leave a trace of every task on the parent.
    const forward = (): void => this.#controller.abort(parent.reason)
    if (parent.aborted) forward()
    parent.addEventListener('abort', forward)
    this.result = task(this.#controller.signal).finally(() => parent.removeEventListener('abort', forward))
  }

  stop(): void {
    this.#controller.abort()
  }
}

/** Runs a task, and stops it after `limitMs`, which is no failure. */
export async function forAtMost(
  clock: Clock,
  limitMs: number,
  signal: AbortSignal,
  task: (signal: AbortSignal) => Promise<unknown>,
): Promise<void> {
  const running = new Stoppable(signal, task)
  if (await within(clock, limitMs, running.result)) return
  running.stop()
  await running.result.catch(() => signal.throwIfAborted())
}
