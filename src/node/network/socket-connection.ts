import type { Socket } from 'node:net'
import type { Logger } from '@libp2p/interface'
import { AbstractMultiaddrConnection, type SendResult } from '@libp2p/utils'
import { multiaddr } from '@multiformats/multiaddr'
import { addressOf } from '../../base/endpoint.js'

/** Unsent bytes in a socket beyond which its streams wait. */
const BACKLOG_BYTES = 2 ** 19

/** An accepted socket, as libp2p wants it for Noise and yamux. */
export class SocketConnection extends AbstractMultiaddrConnection {
  readonly #socket: Socket

  /** Throws when the socket has closed. */
  constructor(socket: Socket, log: Logger) {
    const remoteAddr = multiaddr(
      addressOf({ host: String(socket.remoteAddress), port: Number(socket.remotePort) }),
    )
    super({ remoteAddr, direction: 'inbound', log })
    this.#socket = socket
      .on('data', (bytes) => this.onData(bytes))
      .on('drain', () => this.safeDispatchEvent('drain'))
      .on('error', (error) => this.abort(error))
      .on('close', () => this.onTransportClosed())
      .resume()
  }

  sendData(data: Iterable<Uint8Array> & { byteLength: number }): SendResult {
    this.#socket.cork()
    for (const piece of data) this.#socket.write(piece)
    this.#socket.uncork()
    return { sentBytes: data.byteLength, canSendMore: this.#socket.writableLength < BACKLOG_BYTES }
  }

  async sendClose(): Promise<void> {
    this.#socket.destroySoon()
  }

  sendReset(): void {
    if (this.#socket.writableEnded) this.#socket.destroy()
    else this.#socket.resetAndDestroy()
  }

  sendPause(): void {
    this.#socket.pause()
  }

  sendResume(): void {
    this.#socket.resume()
  }
}
