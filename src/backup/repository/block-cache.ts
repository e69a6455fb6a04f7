import { freeBuffer } from '../../base/buffers.js'

/** Unsealed blocks, up to a size. A block's memory is freed when it is dropped, so use what `get` gives at once. */
export class BlockCache {
  readonly #limitBytes: number
  /** The least recently used first. */
  readonly #blocks = new Map<string, Buffer>()
  #sizeBytes = 0

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes
  }

  get(key: string): Buffer | undefined {
    return this.#blocks.get(key)
  }

  /** Adds a block, or marks it as just used. */
  keep(key: string, plain: Buffer): void {
    if (!this.#blocks.delete(key)) this.#sizeBytes += plain.length
    this.#blocks.set(key, plain)
    for (const [oldKey, old] of this.#blocks) {
      if (this.#sizeBytes <= this.#limitBytes) break
      this.#blocks.delete(oldKey)
      this.#sizeBytes -= old.length
      freeBuffer(old)
    }
  }
}
