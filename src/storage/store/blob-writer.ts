import { constants } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { freeBuffer } from '../../base/buffers.js'
import { codeOf } from '../../base/errors.js'
import { alignedBuffer, libc } from '../../base/libc.js'

const WRITE_BYTES = 2 * 2 ** 20
/** Of the address, the offset and the length of a direct write. */
const ALIGNMENT = 4096
const DIRECT_FROM_BYTES = 2 ** 19
const F_SETFL = 4
const fcntl = process.platform === 'linux' ? libc('int fcntl(int, int, int)') : undefined

/**
 * Writes a new file in large pieces, and past the system's cache where it can. A holder seldom reads a blob soon
 * after, and the cache would cost it more processor time than all else, and push out its own user's files.
 */
export class BlobWriter {
  readonly #file: FileHandle
  readonly #buffer: Buffer
  #filledBytes = 0
  #isDirect: boolean

  constructor(file: FileHandle, sizeBytes: number) {
    const aligned =
      fcntl && sizeBytes >= DIRECT_FROM_BYTES ? alignedBuffer(WRITE_BYTES, ALIGNMENT) : undefined
    this.#file = file
    this.#buffer = aligned ?? Buffer.allocUnsafeSlow(Math.min(sizeBytes + 1, WRITE_BYTES))
    this.#isDirect = aligned !== undefined && this.#setFlags(constants.O_DIRECT)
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
    if (this.#isDirect) this.#isDirect = !this.#setFlags(0)
    await this.#file.writeFile(rest)
  }

  release(): void {
    freeBuffer(this.#buffer)
  }

  /** Returns how many bytes were written. */
  async #writeDirect(bytes: Buffer): Promise<number> {
    const whole = bytes.subarray(0, bytes.length - (bytes.length % ALIGNMENT))
    try {
      return whole.length > 0 ? (await this.#file.writev([whole])).bytesWritten : 0
    } catch (error) {
      // Some file systems take the flag and then refuse the write.
      if (codeOf(error) === 'EINVAL') return 0
      throw error
    }
  }

  #setFlags(flags: number): boolean {
    try {
      return fcntl?.(this.#file.fd, F_SETFL, flags) === 0
    } catch {
      return false
    }
  }
}
