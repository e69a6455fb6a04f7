import type { FileHandle } from 'node:fs/promises'
import { BufferPool } from '../../base/buffer-pool.js'
import { codeOf } from '../../base/errors.js'
import { alignedBuffer } from '../../base/libc.js'
import { ALIGNMENT, DIRECT_FROM_BYTES, setDirect } from './direct-io.js'

const WRITE_BYTES = 2 * 2 ** 20

const buffers = new BufferPool(() => alignedBuffer(WRITE_BYTES, ALIGNMENT))

/** Writes a new file in large pieces, directly where it can. */
export class BlobWriter {
  readonly #file: FileHandle
  readonly #buffer: Buffer
  #filledBytes = 0
  #isDirect: boolean

  constructor(file: FileHandle, sizeBytes: number) {
    this.#file = file
    const isLarge = sizeBytes >= DIRECT_FROM_BYTES
    this.#isDirect = isLarge && setDirect(file, true)
    this.#buffer = isLarge ? buffers.take() : Buffer.allocUnsafe(sizeBytes + 1)
  }

  /** The piece is not needed afterwards. */
  async add(piece: Uint8Array): Promise<void> {
    for (let rest = piece; rest.length > 0; ) {
      const part = rest.subarray(0, this.#buffer.length - this.#filledBytes)
      this.#buffer.set(part, this.#filledBytes)
      this.#filledBytes += part.length
      rest = rest.subarray(part.length)
      if (this.#filledBytes === this.#buffer.length) await this.finish()
    }
  }

  /** Writes what has gathered. */
  async finish(): Promise<void> {
    const bytes = this.#buffer.subarray(0, this.#filledBytes)
    this.#filledBytes = 0
    const rest = bytes.subarray(this.#isDirect ? await this.#writeDirect(bytes) : 0)
    if (rest.length === 0) return
    // The file's tail goes through the cache, and so does the rest of a short write, which brings its cause out.
    if (this.#isDirect) this.#isDirect = setDirect(this.#file, false)
    await this.#file.writeFile(rest)
  }

  release(): void {
    if (this.#buffer.length === WRITE_BYTES) buffers.give(this.#buffer)
  }

  /** Returns how many bytes were written. */
  async #writeDirect(bytes: Buffer): Promise<number> {
    const whole = bytes.subarray(0, bytes.length - (bytes.length % ALIGNMENT))
    try {
      return whole.length > 0 ? (await this.#file.writev([whole])).bytesWritten : 0
    } catch (error) {
      if (codeOf(error) === 'EINVAL') return 0
      throw error
    }
  }
}
