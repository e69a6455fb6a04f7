import { createRequire } from 'node:module'
import { availableParallelism } from 'node:os'
import { type TransferListItem, Worker } from 'node:worker_threads'
import { KithError } from '../../base/errors.js'
import type { Reply, Request } from './serve.js'

/** More would outrun a LAN, and each costs memory. */
export const MAX_THREADS = Math.min(availableParallelism(), 4)

type Tasks = Record<string, (input: never) => unknown>

/** A worker thread that runs `workers/NAME-worker`. Its files are read and written there, off the event loop. */
export class Thread<T extends Tasks> {
  readonly #worker: Worker
  readonly #calls = new Map<number, { resolve: (output: never) => void; reject: (error: unknown) => void }>()
  #nextId = 0
  #ended?: { error: unknown }

  constructor(name: 'scan' | 'read' | 'write', workerData: unknown) {
    this.#worker = new Worker(createRequire(import.meta.url).resolve(`#workers/${name}`), {
      workerData,
      execArgv: [],
      // Buffers are freed only by a collection, and a small young generation is collected often.
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
    })
    this.#worker.on('message', (reply: Reply) => this.#answer(reply))
    this.#worker.on('error', (error) => this.stop(error))
    this.#worker.on('exit', () => this.stop())
  }

  get busy(): number {
    return this.#calls.size
  }

  call<K extends keyof T & string>(
    task: K,
    input: Parameters<T[K]>[0],
    transfer: TransferListItem[] = [],
  ): Promise<Awaited<ReturnType<T[K]>>> {
    if (this.#ended) return Promise.reject(this.#ended.error)
    return new Promise((resolve, reject) => {
      const id = this.#nextId++
      this.#worker.postMessage({ id, task, input } satisfies Request, transfer)
      this.#calls.set(id, { resolve, reject })
    })
  }

  /** Fails the open calls at once. The thread ends by itself, so that a hung disk holds up nothing else. */
  stop(error: unknown = new Error('A worker thread has ended.')): void {
    if (this.#ended) return
    this.#ended = { error }
    this.#worker.postMessage('stop' satisfies Request)
    this.#worker.unref()
    for (const { reject } of this.#calls.values()) reject(error)
    this.#calls.clear()
  }

  #answer(reply: Reply): void {
    const call = this.#calls.get(reply.id)
    this.#calls.delete(reply.id)
    if ('output' in reply) call?.resolve(reply.output as never)
    else {
      const { code, message, expected } = reply.error
      call?.reject(
        code && expected ? new KithError(code, message) : Object.assign(new Error(message), { code }),
      )
    }
  }
}

/** Threads of one kind, started as they are needed. */
export class ThreadPool<T extends Tasks> {
  readonly #start: () => Thread<T>
  readonly #threads: Thread<T>[] = []
  #ended?: { error: unknown }

  constructor(start: () => Thread<T>) {
    this.#start = start
  }

  leastBusy(): Thread<T> {
    if (this.#ended) throw this.#ended.error
    this.#threads.sort((a, b) => a.busy - b.busy)
    if (this.#threads[0]?.busy !== 0 && this.#threads.length < MAX_THREADS)
      this.#threads.unshift(this.#start())
    const [thread] = this.#threads.splice(0, 1)
    this.#threads.push(thread)
    return thread
  }

  stop(error: unknown = new Error('The worker threads have ended.')): void {
    this.#ended ??= { error }
    for (const thread of this.#threads) thread.stop(error)
  }
}
