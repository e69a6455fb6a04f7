/** Runs tasks one at a time, in the order of the calls. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve()
  #taken = 0

  get isIdle(): boolean {
    return this.#taken === 0
  }

  /** With a signal, a task that is still waiting gives up its turn at once. */
  take<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted()
      const giveUp = (): void => reject(signal?.reason)
      signal?.addEventListener('abort', giveUp, { once: true })
      this.#taken++
      this.#last = this.#last
        .then(() => {
          signal?.removeEventListener('abort', giveUp)
          signal?.throwIfAborted()
          return task()
        })
        .finally(() => this.#taken--)
        .then(resolve, reject)
    })
  }
}
