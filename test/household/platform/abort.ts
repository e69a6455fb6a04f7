type Listener = (event: { type: 'abort' }) => void

/** Node's own signals and their errors take a tenth of a household's time. These do what kith asks of one. */
export class AbortSignal {
  aborted = false
  reason: unknown
  readonly #listeners = new Set<Listener>()

  addEventListener(_: 'abort', listener: Listener): void {
    this.#listeners.add(listener)
  }

  removeEventListener(_: 'abort', listener: Listener): void {
    this.#listeners.delete(listener)
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason
  }

  setMaxListeners(): void {}

  static abortWith(signal: AbortSignal, reason: unknown): void {
    if (signal.aborted) return
    signal.aborted = true
    signal.reason = reason
    for (const listener of signal.#listeners) listener({ type: 'abort' })
  }
}

export const ABORTED = Object.assign(new Error('The operation was aborted'), {
  name: 'AbortError',
  code: 'ABORT_ERR',
})

export class AbortController {
  readonly signal = new AbortSignal()

  abort(reason: unknown = ABORTED): void {
    AbortSignal.abortWith(this.signal, reason)
  }
}
