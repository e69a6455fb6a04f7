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
