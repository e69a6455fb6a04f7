import type { Stream } from '@libp2p/interface'
import { decode, encode } from 'cborg'
import type { ZodType } from 'zod'
import { freeBuffer } from '../../base/buffers.js'
import { KithError, messageOf } from '../../base/errors.js'
import { startStallTimer } from '../../base/stall-timer.js'
import { type Carrier, carrierOf, MAX_BUFFERED_BYTES } from './carrier.js'

const HEADER_BYTES = 4
export const MAX_MESSAGE_BYTES = 8 * 2 ** 20

/** The largest message, in pieces far smaller than any network makes. */
const MAX_PIECES = MAX_MESSAGE_BYTES / 256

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

/** Room for raw bytes that have been asked for. */
export interface Slot {
  readonly bytes: Uint8Array
  filledBytes: number
  /** By `performance.now()`. */
  fullAtMs?: number
}

/**
 * Messages and raw bytes over one stream, for one reader at a time. A message is CBOR after a four-byte
 * length. A read fails with 'unreachable' when nothing at all arrives for its `stallMs`.
 */
export class Channel {
  readonly #carrier: Carrier
  readonly #slots: Slot[] = []
  /** What has arrived while no slot was waiting. */
  readonly #pieces: Uint8Array[] = []
  #bufferedBytes = 0
  #unsent: Uint8Array[] = []
  #heardAtMs = 0
  #wake: (() => void) | undefined
  #failure: Error | undefined

  /** `onArrival` hears of every arrival. */
  constructor(stream: Stream | Carrier, onArrival?: () => void) {
    this.#carrier = 'attach' in stream ? stream : carrierOf(stream)
    this.#carrier.attach({
      onBytes: (bytes) => {
        onArrival?.()
        this.#accept(bytes)
      },
      onEnd: () => this.#fail(unreachable('the connection closed')),
    })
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

  /** The bytes are not copied. They must not change until the other side has answered, or the channel is closed. */
  sendBytes(bytes: Uint8Array): void {
    this.flush()
    this.#write(bytes)
  }

  /** Gives back the memory of bytes that were passed to `sendBytes`, once they have gone. */
  freeWhenSent(bytes: Uint8Array): void {
    this.#carrier.afterWrites?.(() => freeBuffer(bytes))
  }

  flush(): void {
    if (this.#unsent.length === 0) return
    const bytes = Buffer.concat(this.#unsent)
    this.#unsent = []
    this.#write(bytes)
  }

  async receive<T>(schema: ZodType<T>, stallMs: number): Promise<T> {
    await this.#until(() => this.#bufferedBytes >= HEADER_BYTES, stallMs)
    const length = this.#take(Buffer.allocUnsafe(HEADER_BYTES)).readUInt32BE()
    if (length > MAX_MESSAGE_BYTES) throw nonsense(`a message of ${length} bytes`)
    await this.#until(() => this.#bufferedBytes >= length, stallMs)
    let value: unknown
    try {
      value = decode(this.#take(Buffer.allocUnsafe(length)))
    } catch {
      throw nonsense('bytes that are no message')
    }
    return checked(schema, value)
  }

  /** Has the next raw bytes written straight into `bytes`. Call it before asking for them. */
  expectBytes(bytes: Uint8Array): Slot {
    if (this.#bufferedBytes > 0) throw nonsense('bytes that were not asked for')
    const slot = { bytes, filledBytes: 0 }
    this.#slots.push(slot)
    return slot
  }

  filled(slot: Slot, stallMs: number): Promise<void> {
    return this.#until(() => slot.fullAtMs !== undefined, stallMs)
  }

  /** Writes nothing more into the slots that are waiting. */
  dropSlots(): void {
    this.#slots.length = 0
  }

  /** Puts off a stall, since the other machine has been heard in another way. */
  noteLife(): void {
    this.#heardAtMs = performance.now()
  }

  /** Sends a last message, and closes when the other side has, so that the message is not lost. */
  async closeWith(message: unknown, stallMs: number): Promise<void> {
    this.send(message)
    const deadline = setTimeout(() => this.close(), stallMs)
    while (this.isOpen) {
      this.#discard()
      await this.#until(() => this.#bufferedBytes > 0 || !this.isOpen, Infinity)
    }
    clearTimeout(deadline)
    this.close()
  }

  close(reason: Error = unreachable('the connection closed')): void {
    this.flush()
    this.#fail(reason)
    this.#discard()
    this.#carrier.close(reason)
  }

  #accept(bytes: Uint8Array): void {
    if (this.#failure) return
    this.noteLife()
    let rest = bytes
    while (rest.length > 0 && this.#slots.length > 0) {
      const [slot] = this.#slots
      const count = Math.min(rest.length, slot.bytes.length - slot.filledBytes)
      slot.bytes.set(rest.subarray(0, count), slot.filledBytes)
      slot.filledBytes += count
      rest = rest.subarray(count)
      if (slot.filledBytes < slot.bytes.length) return
      slot.fullAtMs = this.#heardAtMs
      this.#slots.shift()
    }
    if (rest.length > 0) this.#pieces.push(Buffer.from(rest))
    this.#bufferedBytes += rest.length
    if (this.#bufferedBytes > MAX_BUFFERED_BYTES || this.#pieces.length > MAX_PIECES)
      this.close(nonsense('more than was asked for'))
    this.#wake?.()
  }

  #discard(): void {
    this.#pieces.length = 0
    this.#bufferedBytes = 0
  }

  #write(bytes: Uint8Array): void {
    if (this.#failure) return
    try {
      this.#carrier.write(bytes)
    } catch (error) {
      this.#fail(unreachable(messageOf(error)))
      this.#carrier.close(error as Error)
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

  async #until(isReady: () => boolean, stallMs: number): Promise<void> {
    if (!isReady() && this.isOpen) {
      let callOff: (() => void) | undefined
      const watch = (): void => {
        const leftMs = this.#heardAtMs + stallMs - performance.now()
        if (leftMs > 0) callOff = startStallTimer(leftMs, watch)
        else this.close(unreachable('it stopped answering'))
      }
      this.noteLife()
      if (stallMs !== Infinity) watch()
      await new Promise<void>((resolve) => {
        this.#wake = () => (isReady() || !this.isOpen) && resolve()
      })
      this.#wake = undefined
      callOff?.()
    }
    if (!isReady()) throw this.#failure
  }

  #fail(reason: Error): void {
    this.#failure ??= reason
    this.#wake?.()
  }
}

export function unreachable(cause: string): KithError {
  return new KithError('unreachable', `The other machine cannot be reached: ${cause}.`)
}
