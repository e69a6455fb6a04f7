// Stands in for src/backup/threads/thread.ts. The workers' own tasks run in the calling process, an event later.
import '../../../src/backup/save/worker.js'
import '../../../src/backup/restore/worker.js'
import type { Tasks } from '../../../src/backup/threads/serve.js'
import type { ThreadKind } from '../../../src/backup/threads/thread.js'
import { current, type Process } from '../platform/process.js'
import { settle } from './fs-promises.js'
import { served } from './serve.js'

/** In the order of the imports above. */
const KINDS: ThreadKind[] = ['save', 'restore']
const TASK_MS = 20

const scanning = new WeakMap<Process, Thread>()

export class Thread {
  readonly #tasks: Tasks
  readonly #calls = new Set<(error: unknown) => void>()
  #hasWalked = false
  #ended?: { error: unknown }

  private constructor(tasks: Tasks) {
    this.#tasks = tasks
  }

  static take(kind: ThreadKind, setUp: unknown): Thread {
    return new Thread(served[KINDS.indexOf(kind)](setUp as never))
  }

  get busy(): number {
    return this.#calls.size
  }

  call(task: string, input: unknown): Promise<unknown> {
    if (this.#ended) return Promise.reject(this.#ended.error)
    if ((task === 'scan' || task === 'measure') && !this.#hasWalked) {
      this.#hasWalked = true
      // A dry pass runs within a backup, which began earlier.
      if (!scanning.has(current())) current().host.onWalk?.(task)
      if (task === 'scan' && !scanning.has(current())) scanning.set(current(), this)
    }
    return new Promise((resolve, reject) => {
      this.#calls.add(reject)
      current().after(TASK_MS, () => {
        if (this.#calls.delete(reject)) settle(() => this.#tasks[task](input as never)).then(resolve, reject)
      })
    })
  }

  rest(): void {
    if (scanning.get(current()) === this) scanning.delete(current())
  }

  stop(error: unknown = new Error('A worker thread has ended.')): void {
    this.rest()
    this.#ended ??= { error }
    for (const reject of this.#calls) reject(error)
    this.#calls.clear()
  }
}
