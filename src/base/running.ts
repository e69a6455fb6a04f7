import { once, setMaxListeners } from 'node:events'
import { KithError } from './errors.js'
import type { Work } from './work.js'

/** The calls that are under way, so that they can be awaited or stopped together. */
export class Running {
  readonly #calls = new Map<Promise<unknown>, AbortController>()
  #stopped: KithError | undefined

  get isIdle(): boolean {
    return this.#calls.size === 0
  }

  async run<T>({ signal, onProgress }: Work, task: (work: Work) => Promise<T>): Promise<T> {
    if (this.#stopped) throw this.#stopped
    signal.throwIfAborted()
    const controller = new AbortController()
    // Every request in flight listens to it.
    setMaxListeners(0, controller.signal)
    const forward = (): void => controller.abort(signal.reason)
    signal.addEventListener('abort', forward)
    const call = task({ signal: controller.signal, onProgress })
    this.#calls.set(call, controller)
    try {
      return await call
    } finally {
      signal.removeEventListener('abort', forward)
      this.#calls.delete(call)
    }
  }

  /** With a signal, it stops waiting as soon as that aborts. */
  async ended(signal?: AbortSignal): Promise<void> {
    const aborted = signal ? [once(signal, 'abort')] : []
    while (this.#calls.size > 0 && !signal?.aborted)
      await Promise.race([Promise.allSettled(this.#calls.keys()), ...aborted])
  }

  stop(): Promise<void> {
    this.#stopped = new KithError('stopping', 'kith is stopping. Start it, and try again.')
    for (const controller of this.#calls.values()) controller.abort(this.#stopped)
    return this.ended()
  }
}
