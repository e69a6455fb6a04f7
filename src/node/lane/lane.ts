import type { Duplex } from 'node:stream'
import { startStallTimer } from '../../base/stall-timer.js'
import type { Carrier, CarrierEvents } from '../network/carrier.js'
import { Outbox } from './outbox.js'

/** A stream's number and a length, four bytes each. No length closes the stream, and stream 0 is the heartbeat. */
const HEADER_BYTES = 8
const HEARTBEAT_MS = 5000
const SILENT_BEATS = 4
const IDLE_BEATS = 12
/** Opened by the other side. Those that it has just closed may still count here. */
const MAX_STREAMS = 24

export interface LaneEvents {
  /** The other side has opened a stream. Attach to it before returning. */
  onStream(stream: Carrier, lane: Lane): void
  /** `wasBusy` when streams ended with it. */
  onEnd(lane: Lane, wasBusy: boolean): void
}

/**
 * Streams over one TLS connection. They cost nothing to open and have no flow control, since the blob protocol
 * sends only on credit. A lane closes after a minute without streams.
 */
export class Lane {
  isOpen = true
  readonly #socket: Duplex
  readonly #outbox: Outbox
  readonly #events: LaneEvents
  readonly #streams = new Map<number, CarrierEvents | undefined>()
  readonly #header = Buffer.alloc(HEADER_BYTES)
  #headerBytes = 0
  /** Of the frame that is arriving. */
  #frame = { id: 0, leftBytes: 0 }
  #lastOwnId: number
  #lastOtherId = 0
  #silentBeats = 0
  #idleBeats = 0
  #callOffBeat = startStallTimer(HEARTBEAT_MS, () => this.#beat())

  /** The caller passes all that arrives to `receive`. The side that dialled numbers its streams 1, 3, 5 and so on. */
  constructor(socket: Duplex, hasDialled: boolean, events: LaneEvents) {
    this.#socket = socket
    this.#outbox = new Outbox(socket)
    this.#events = events
    this.#lastOwnId = hasDialled ? -1 : 0
    for (const end of ['error', 'end', 'close']) socket.on(end, () => this.close())
  }

  open(): Carrier {
    return this.#carrier(undefined)
  }

  receive(bytes: Buffer): void {
    this.#silentBeats = 0
    for (let at = 0; at < bytes.length && this.isOpen; ) {
      const frame = this.#frame
      if (frame.leftBytes > 0) {
        const piece = bytes.subarray(at, at + frame.leftBytes)
        frame.leftBytes -= piece.length
        at += piece.length
        this.#streams.get(frame.id)?.onBytes(piece)
        continue
      }
      const count = bytes.copy(this.#header, this.#headerBytes, at)
      at += count
      this.#headerBytes = (this.#headerBytes + count) % HEADER_BYTES
      if (this.#headerBytes === 0) this.#begin(this.#header.readUInt32BE(0), this.#header.readUInt32BE(4))
    }
  }

  close(): void {
    if (!this.isOpen) return
    this.isOpen = false
    this.#callOffBeat()
    this.#socket.destroy()
    const streams = [...this.#streams.values()]
    this.#streams.clear()
    this.#events.onEnd(this, streams.length > 0)
    for (const stream of streams) stream?.onEnd()
  }

  #begin(id: number, length: number): void {
    this.#frame = { id, leftBytes: length }
    if (length === 0) {
      const stream = this.#streams.get(id)
      this.#streams.delete(id)
      stream?.onEnd()
    } else if (!this.#isOwn(id) && id > this.#lastOtherId) {
      this.#lastOtherId = id
      if ([...this.#streams.keys()].filter((each) => !this.#isOwn(each)).length >= MAX_STREAMS) this.close()
      else this.#events.onStream(this.#carrier(id), this)
    }
  }

  #isOwn(id: number): boolean {
    return (id - this.#lastOwnId) % 2 === 0
  }

  /** A new stream is numbered when it first writes, so that the numbers arrive in order. */
  #carrier(knownId: number | undefined): Carrier {
    let id = knownId
    let events: CarrierEvents | undefined
    this.#idleBeats = 0
    return {
      attach: (attached) => {
        events = attached
        if (id !== undefined) this.#streams.set(id, events)
      },
      write: (bytes) => {
        if (!this.isOpen) throw new Error('the lane closed')
        if (id === undefined) {
          this.#lastOwnId += 2
          id = this.#lastOwnId
          this.#streams.set(id, events)
        }
        if (bytes.length > 0) this.#send(id, bytes)
      },
      afterWrites: (callback) => this.#outbox.add(callback),
      close: () => {
        if (id !== undefined && this.#streams.delete(id)) this.#send(id)
      },
    }
  }

  #send(id: number, bytes: Uint8Array = new Uint8Array()): void {
    const header = Buffer.allocUnsafe(HEADER_BYTES)
    header.writeUInt32BE(id, 0)
    header.writeUInt32BE(bytes.length, 4)
    this.#outbox.add(header)
    if (bytes.length > 0) this.#outbox.add(bytes)
    if (this.#outbox.isOverfull) this.close()
  }

  #beat(): void {
    this.#idleBeats = this.#streams.size > 0 ? 0 : this.#idleBeats + 1
    this.#callOffBeat = startStallTimer(HEARTBEAT_MS, () => this.#beat())
    if (++this.#silentBeats > SILENT_BEATS || this.#idleBeats > IDLE_BEATS) this.close()
    else this.#send(0)
  }
}
