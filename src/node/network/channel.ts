import type { Stream } from '@libp2p/interface'
import { decode, encode } from 'cborg'
import type { ZodType } from 'zod'
import { KithError, messageOf } from '../../base/errors.js'
import { startStallTimer } from '../../base/stall-timer.js'
import { thinWindowUpdates } from './window-updates.js'

const HEADER_BYTES = 4
export const MAX_MESSAGE_BYTES = 8 * 2 ** 20
/** Unread or unsent. Senders of blobs wait for credit, so only a broken peer gets here. */
const MAX_BUFFERED_BYTES = 2 * MAX_MESSAGE_BYTES

export function nonsense(what: string): KithError {
  return new KithError(
    'nonsense',
    `The other machine sent ${what}. Check that both run the same version of kith.`,
  )
}

export function checked<T>(schema: ZodType<T>, value: unknown): T {
  const parsed = schema.safeParse(value)
  if (!parsed.success) throw nonsense('a malformed message')
  return parsed.data
}

/**
 * Messages and raw bytes over one libp2p stream, for one reader at a time. A message is CBOR after a four-byte
 * length. A read fails with 'unreachable' when nothing at all arrives for its `stallMs`.
 */
export class Channel {
  readonly #stream: Stream
  readonly #pieces: Uint8Array[] = []
  #bufferedBytes = 0
  #unsent: Uint8Array[] = []
  #wake: (() => void) | undefined
  #failure: Error | undefined

  constructor(stream: Stream) {
    this.#stream = stream
    thinWindowUpdates(stream)
    stream.addEventListener('message', ({ data }) => {
      for (const piece of data instanceof Uint8Array ? [data] : data) this.#pieces.push(piece)
      this.#bufferedBytes += data.byteLength
      if (this.#bufferedBytes > MAX_BUFFERED_BYTES) this.close(nonsense('more than was asked for'))
      this.#wake?.()
    })
    const ended = (): void => this.#fail(unreachable('the connection closed'))
    stream.addEventListener('end', ended)
    stream.addEventListener('close', ended)
    if (stream.status !== 'open') ended()
  }

  get isOpen(): boolean {
    return this.#failure === undefined
  }

  /** Never throws: a broken stream shows at the next read. The messages of one turn of the event loop go as one. */
  send(message: unknown): void {
    const body = encode(message)
    const header = Buffer.allocUnsafe(HEADER_BYTES)
    header.writeUInt32BE(body.length)
    if (this.#unsent.length === 0) process.nextTick(() => this.flush())
    this.#unsent.push(header, body)
  }

  /** The bytes are not copied, and must not change until the other side has answered. */
  sendBytes(bytes: Uint8Array): void {
    this.flush()
    this.#write(bytes)
  }

  flush(): void {
    if (this.#unsent.length === 0) return
    const bytes = Buffer.concat(this.#unsent)
    this.#unsent = []
    this.#write(bytes)
  }

  async receive<T>(schema: ZodType<T>, stallMs: number): Promise<T> {
    while (this.#bufferedBytes < HEADER_BYTES) await this.#arrival(stallMs)
    const length = this.#take(Buffer.allocUnsafe(HEADER_BYTES)).readUInt32BE()
    if (length > MAX_MESSAGE_BYTES) throw nonsense(`a message of ${length} bytes`)
    while (this.#bufferedBytes < length) await this.#arrival(stallMs)
    let value: unknown
    try {
      value = decode(this.#take(Buffer.allocUnsafe(length)))
    } catch {
      throw nonsense('bytes that are no message')
    }
    return checked(schema, value)
  }

  async readInto(target: Uint8Array, stallMs: number): Promise<void> {
    while (this.#bufferedBytes < target.length) await this.#arrival(stallMs)
    this.#take(target)
  }

  /** Sends a last message, and closes when the other side has, so that the message is not lost. */
  async closeWith(message: unknown, stallMs: number): Promise<void> {
    this.send(message)
    const deadline = setTimeout(() => this.close(), stallMs)
    while (this.isOpen) {
      this.#discard()
      await this.#arrival(Infinity)
    }
    clearTimeout(deadline)
    this.close()
  }

  close(reason: Error = unreachable('the connection closed')): void {
    this.flush()
    this.#fail(reason)
    this.#discard()
    this.#stream.abort(reason)
  }

  #discard(): void {
    this.#pieces.length = 0
    this.#bufferedBytes = 0
  }

  #write(bytes: Uint8Array): void {
    if (this.#failure) return
    try {
      this.#stream.send(bytes)
      if (this.#stream.writeBufferLength > MAX_BUFFERED_BYTES)
        throw new Error('the other machine reads nothing')
    } catch (error) {
      this.#fail(unreachable(messageOf(error)))
      this.#stream.abort(error as Error)
    }
  }

  #take<Target extends Uint8Array>(target: Target): Target {
    let used = 0
    for (let filled = 0; filled < target.length; used++) {
      const piece = this.#pieces[used]
      const count = Math.min(piece.length, target.length - filled)
      target.set(count === piece.length ? piece : piece.subarray(0, count), filled)
      filled += count
      if (count < piece.length) this.#pieces[used--] = piece.subarray(count)
    }
    this.#pieces.splice(0, used)
    this.#bufferedBytes -= target.length
    return target
  }

  async #arrival(stallMs: number): Promise<void> {
    if (this.#failure) throw this.#failure
    const giveUp = (): void => this.close(unreachable('it stopped answering'))
    const callOff = stallMs === Infinity ? undefined : startStallTimer(stallMs, giveUp)
    await new Promise<void>((resolve) => {
      this.#wake = resolve
    })
    this.#wake = undefined
    callOff?.()
  }

  #fail(reason: Error): void {
    this.#failure ??= reason
    this.#wake?.()
  }
}

export function unreachable(cause: string): KithError {
  return new KithError('unreachable', `The other machine cannot be reached: ${cause}.`)
}
