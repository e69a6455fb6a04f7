import { freeBuffer } from './buffers.js'

const KEEP_MS = 5000
const MAX_KEPT = 8

/** Large buffers that are used again while work goes on. New ones would cost page faults and full collections. */
export class BufferPool {
  readonly #make: () => Buffer
  readonly #kept: Buffer[] = []
  #emptying: NodeJS.Timeout | undefined

  constructor(make: () => Buffer) {
    this.#make = make
  }

  take(): Buffer {
    return this.#kept.pop() ?? this.#make()
  }

  /** Nothing may use it afterwards. */
  give(buffer: Buffer): void {
    if (this.#kept.length < MAX_KEPT) this.#kept.push(buffer)
    else freeBuffer(buffer)
    this.#emptying ??= setTimeout(() => this.#kept.splice(0).forEach(freeBuffer), KEEP_MS).unref()
    this.#emptying.refresh()
  }
}
