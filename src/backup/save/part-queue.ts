import { freeBuffer } from '../../base/buffers.js'
import type { ChunkInfo } from '../format/pack.js'
import type { DataKeys } from '../keys.js'
import { MAX_THREADS, type ThreadPool } from '../threads/pool.js'
import type { Thread } from '../threads/thread.js'
import type { ChunkSink } from './chunk-sink.js'
import { JOB_BYTES } from './chunker.js'
import type { Part, PartRequest } from './read-part.js'
import type { SaveTasks } from './tasks.js'

const JOB_FILES = 1024
/** So that no thread idles while this one decides what is new. */
const JOBS_EACH = 2
const MAX_JOBS = JOBS_EACH * MAX_THREADS

interface Waiting {
  readonly request: PartRequest
  readonly resolve: (part: Part) => void
  readonly reject: (error: unknown) => void
}

/**
 * Has parts of files read and hashed by worker threads, and their new chunks sealed and sent. A part is answered
 * before it is sealed, so another thread can already read on in the same file.
 */
export class PartQueue {
  readonly #sink: ChunkSink
  readonly #keys: DataKeys
  readonly #threads: ThreadPool<SaveTasks>
  readonly #waiting: Waiting[] = []
  readonly #jobs = new Set<Promise<void>>()
  readonly #jobsOn = new Map<Thread<SaveTasks>, number>()
  #nextJob = 0
  #scheduled = false
  #failure?: { error: unknown }

  constructor(keys: DataKeys, sink: ChunkSink, threads: ThreadPool<SaveTasks>) {
    this.#keys = keys
    this.#sink = sink
    this.#threads = threads
  }

  read(request: PartRequest, isUrgent = false): Promise<Part> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure.error)
      // A file that is begun goes first, so that few are read at once.
      this.#waiting[isUrgent || request.offset > 0 ? 'unshift' : 'push']({ request, resolve, reject })
      this.#schedule()
    })
  }

  /** Resolves when the chunks of every answered part are with the pack writer. */
  async finish(): Promise<void> {
    await Promise.all(this.#jobs)
    if (this.#failure) throw this.#failure.error
  }

  #fail(error: unknown): void {
    this.#failure ??= { error }
    for (const { reject } of this.#waiting.splice(0)) reject(error)
  }

  /** In a later turn of the event loop, by which a batch has gathered. */
  #schedule(): void {
    if (this.#scheduled) return
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      while (this.#waiting.length > 0 && this.#jobs.size < MAX_JOBS) this.#start(this.#takeBatch())
    })
  }

  #takeBatch(): Waiting[] {
    let count = 0
    for (let sizeBytes = 0; count < Math.min(this.#waiting.length, JOB_FILES); count++) {
      const { offset, size } = this.#waiting[count].request
      sizeBytes += offset > size ? JOB_BYTES : size - offset
      if (count > 0 && sizeBytes >= JOB_BYTES) break
    }
    return this.#waiting.splice(0, count)
  }

  #start(batch: readonly Waiting[]): void {
    const job: Promise<void> = this.#runOnFreeThread(batch)
      .catch((error: unknown) => {
        for (const { reject } of batch) reject(error)
        this.#fail(error)
      })
      .finally(() => {
        this.#jobs.delete(job)
        this.#schedule()
      })
    this.#jobs.add(job)
  }

  /** Each job keeps a buffer in its thread, so no thread is given more than its share. */
  async #runOnFreeThread(batch: readonly Waiting[]): Promise<void> {
    const hasRoom = (thread: Thread<SaveTasks>): boolean => (this.#jobsOn.get(thread) ?? 0) < JOBS_EACH
    const thread = this.#threads.leastBusy(hasRoom)
    const count = (change: number): unknown =>
      this.#jobsOn.set(thread, (this.#jobsOn.get(thread) ?? 0) + change)
    count(1)
    await this.#run(batch, thread).finally(() => count(-1))
  }

  async #run(batch: readonly Waiting[], thread: Thread<SaveTasks>): Promise<void> {
    const [job, keys] = [this.#nextJob++, this.#keys]
    const parts = await thread.call('read', { job, keys, requests: batch.map(({ request }) => request) })
    const chunks: ChunkInfo[] = parts.flatMap(
      ({ leaves }) => leaves?.filter((leaf) => leaf.kind === 'chunk') ?? [],
    )
    const wanted = chunks.map(({ id, length }) => this.#sink.claim(id, length))
    const sealing = thread.call('seal', { job, keys, wanted })
    for (const [at, part] of parts.entries()) batch[at].resolve(part)
    const fresh = chunks.filter((_, at) => wanted[at])
    for (const block of await sealing) {
      await this.#sink.writer.room()
      if (this.#failure) return
      this.#sink.writer.addBlock('data', block.parts, fresh.splice(0, block.chunkCount))
      block.parts.forEach(freeBuffer)
    }
  }
}
