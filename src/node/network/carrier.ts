import type { Stream } from '@libp2p/interface'
import { noteGarbage } from '../../base/runtime.js'

/** Unread or unsent. Senders of blobs wait for credit, so only a broken peer gets here. */
export const MAX_BUFFERED_BYTES = 16 * 2 ** 20

export interface CarrierEvents {
  /** The bytes may be overwritten once this returns. */
  onBytes(bytes: Uint8Array): void
  onEnd(): void
}

/** An ordered, encrypted stream of bytes to another machine: one of libp2p's, or one on a lane. */
export interface Carrier {
  attach(events: CarrierEvents): void
  /** Throws when the stream is broken. */
  write(bytes: Uint8Array): void
  /** Calls back when the bytes that were written so far are no longer needed, if it can tell. */
  afterWrites?(callback: () => void): void
  close(reason: Error): void
}

export function carrierOf(stream: Stream): Carrier {
  return {
    attach({ onBytes, onEnd }) {
      stream.addEventListener('message', ({ data }) => {
        noteGarbage(data.byteLength)
        for (const piece of data instanceof Uint8Array ? [data] : data) onBytes(piece)
      })
      stream.addEventListener('end', onEnd)
      stream.addEventListener('close', onEnd)
      if (stream.status !== 'open') onEnd()
    },
    write(bytes) {
      noteGarbage(bytes.length)
      stream.send(bytes)
      if (stream.writeBufferLength > MAX_BUFFERED_BYTES) throw new Error('the other machine reads nothing')
    },
    close: (reason) => stream.abort(reason),
  }
}
