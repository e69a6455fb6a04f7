import { availableParallelism } from 'node:os'
import type { Tasks } from './serve.js'
import { Thread, type ThreadKind } from './thread.js'

/** More would outrun a LAN, and each costs memory. */
export const MAX_THREADS = Math.min(availableParallelism(), 4)

/** The threads of one piece of work, taken as they are needed. */
export class ThreadPool<T extends Tasks> {
  readonly #take: () => Thread<T>
  readonly #threads: Thread<T>[] = []
  #ended?: { error: unknown }

  private constructor(take: () => Thread<T>) {
    this.#take = take
  }

  /** With `signal`, every call fails as soon as it aborts. */
  static async use<T extends Tasks, R>(
    { kind, setUp, signal }: { kind: ThreadKind; setUp: unknown; signal?: AbortSignal },
    work: (pool: ThreadPool<T>) => Promise<R>,
  ): Promise<R> {
    const pool = new ThreadPool<T>(() => Thread.take(kind, setUp))
    const abort = (): void => pool.#stop(signal?.reason)
    signal?.throwIfAborted()
    signal?.addEventListener('abort', abort)
    try {
      const result = await work(pool)
      for (const thread of pool.#threads) thread.rest()
      return result
    } catch (error) {
      pool.#stop(error)
      throw error
    } finally {
      signal?.removeEventListener('abort', abort)
    }
  }

  /** Of equally busy ones, the one that was chosen longest ago. Fewer than `MAX_THREADS` may be unfit. */
  leastBusy(isFit: (thread: Thread<T>) => boolean = () => true): Thread<T> {
    if (this.#ended) throw this.#ended.error
    const least = Math.min(...this.#threads.filter(isFit).map(({ busy }) => busy))
    const at = this.#threads.findIndex((thread) => thread.busy === least && isFit(thread))
    const thread =
      least > 0 && this.#threads.length < MAX_THREADS ? this.#take() : this.#threads.splice(at, 1)[0]
    this.#threads.push(thread)
    return thread
  }

  #stop(error: unknown): void {
    this.#ended ??= { error }
    for (const thread of this.#threads) thread.stop(error)
  }
}
