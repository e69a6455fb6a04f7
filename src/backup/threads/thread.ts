import { createRequire } from 'node:module'
import { type TransferListItem, Worker } from 'node:worker_threads'
import { KithError } from '../../base/errors.js'
import type { Reply, Request, Tasks } from './serve.js'

/** Starting a thread costs more than a small backup, so one waits this long for more work before it ends. */
const REST_MS = 5000

export type ThreadKind = 'save' | 'restore'

/** A worker thread that runs `KIND/worker`. Files are read and written there, off the event loop. */
export class Thread<T extends Tasks> {
  static readonly #resting = new Map<Thread<Tasks>, NodeJS.Timeout>()
  readonly #kind: ThreadKind
  readonly #worker: Worker
  readonly #calls = new Map<number, { resolve: (output: never) => void; reject: (error: unknown) => void }>()
  #nextId = 0
  #ended?: { error: unknown }

  private constructor(kind: ThreadKind) {
    this.#kind = kind
    this.#worker = new Worker(createRequire(import.meta.url).resolve(`#workers/${kind}`), {
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
    })
    this.#worker.on('message', (reply: Reply) => this.#answer(reply))
    this.#worker.on('error', (error) => this.stop(error))
    this.#worker.on('exit', () => this.stop())
  }

  /** A resting thread, or else a new one. */
  static take<T extends Tasks>(kind: ThreadKind, setUp: unknown): Thread<T> {
    // Those of another kind would add to this work's memory.
    for (const other of Thread.#resting.keys()) if (other.#kind !== kind) other.stop()
    const thread = [...Thread.#resting.keys()].find((other) => other.#kind === kind) ?? new Thread(kind)
    thread.#wake()
    thread.#worker.ref()
    thread.#send({ setUp })
    return thread as Thread<T>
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
      this.#send({ id, task, input }, transfer)
      this.#calls.set(id, { resolve, reject })
    })
  }

  /** After work that went well. The caller must not use the thread again. */
  rest(): void {
    if (this.#ended) return
    this.#send('rest')
    this.#worker.unref()
    Thread.#resting.set(this, setTimeout(() => this.stop(), REST_MS).unref())
  }

  /** Fails the open calls at once. The thread ends by itself, so that a hung disk holds up nothing else. */
  stop(error: unknown = new Error('A worker thread has ended.')): void {
    if (this.#ended) return
    this.#ended = { error }
    this.#wake()
    this.#send('stop')
    this.#worker.unref()
    for (const { reject } of this.#calls.values()) reject(error)
    this.#calls.clear()
  }

  #wake(): void {
    clearTimeout(Thread.#resting.get(this))
    Thread.#resting.delete(this)
  }

  #send(request: Request, transfer?: TransferListItem[]): void {
    this.#worker.postMessage(request, transfer)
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
