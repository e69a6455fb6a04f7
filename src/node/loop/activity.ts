import { setMaxListeners } from 'node:events'
import type { Clock } from '../../base/clock.js'
import { Speedometer } from '../../base/speedometer.js'
import type { Progress, Work } from '../../base/work.js'

interface Task<T = unknown> {
  readonly kind: string
  readonly speedometer: Speedometer
  progress?: Progress
  over?: Promise<T>
}

/** The long work that is under way, for the status. All of it ends when the daemon stops. */
export class Activity {
  readonly #stopping: AbortSignal
  readonly #clock: Clock
  readonly #onEnded: () => void
  readonly #running = new Set<Task>()

  constructor(stopping: AbortSignal, clock: Clock, onEnded: () => void) {
    this.#clock = clock
    this.#stopping = stopping
    this.#onEnded = onEnded
  }

  kinds(): Set<string> {
    return new Set([...this.#running].map(({ kind }) => kind))
  }

  progress(): Progress[] {
    return [...this.#running].flatMap(({ progress, speedometer }) =>
      progress ? speedometer.complete(progress, this.#clock.steadyMs()) : [],
    )
  }

  async track<T>(kind: string, work: Work, run: (work: Work) => Promise<T>): Promise<T> {
    const task: Task<T> = { kind, speedometer: new Speedometer() }
    // AbortSignal.any would leave a trace of every task on the daemon's own signal.
    const ending = new AbortController()
    setMaxListeners(0, ending.signal)
    const sources = [this.#stopping, work.signal]
    const end = (): void => ending.abort(sources.find(({ aborted }) => aborted)?.reason)
    for (const signal of sources) {
      signal.throwIfAborted()
    }
    for (const signal of sources) signal.addEventListener('abort', end)
    this.#running.add(task)
    try {
      task.over = run({
        signal: ending.signal,
        onWarning: work.onWarning,
        onProgress: (progress) => {
          task.progress = progress
          task.speedometer.note(progress, this.#clock.steadyMs())
          work.onProgress?.(progress)
        },
      })
      return await task.over
    } finally {
      this.#running.delete(task)
      this.#onEnded()
      for (const signal of sources) signal.removeEventListener('abort', end)
    }
  }

  async drained(): Promise<void> {
    await Promise.allSettled([...this.#running].map(({ over }) => over))
  }
}
