import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'
import { endpointOf } from '../../src/base/endpoint.js'

/** Sees each piece on its way, and how many bytes went the same way on that connection before. It may change the piece. */
export type Meddle = (piece: Buffer, at: { offset: number; isFromCaller: boolean }) => 'cut' | undefined

/** A TCP relay on loopback that can count, record, spoil and cut what passes. */
export class Relay {
  port = 0
  targetPort = 0
  connections = 0
  /** Both ways together. */
  relayedBytes = 0
  meddle: Meddle | undefined
  readonly #sockets = new Set<Socket>()

  static async to(targetPort = 0) {
    const relay = new Relay()
    const server = createServer((caller) => relay.#join(caller)).listen(0, '127.0.0.1')
    await once(server, 'listening')
    onTestFinished(() => {
      server.close()
      relay.cut()
    })
    return Object.assign(relay, { targetPort, port: (server.address() as AddressInfo).port })
  }

  cut() {
    for (const socket of this.#sockets) socket.destroy()
  }

  #join(caller: Socket) {
    const callee = connect(this.targetPort, '127.0.0.1')
    this.connections++
    for (const [from, to] of [
      [caller, callee],
      [callee, caller],
    ]) {
      let offset = 0
      this.#sockets.add(from.setNoDelay())
      from.on('error', () => {}).on('close', () => to.destroySoon())
      from.on('data', (piece) => {
        if (this.meddle?.(piece, { offset, isFromCaller: from === caller }) === 'cut') {
          to.destroy()
          from.destroy()
          return
        }
        offset += piece.length
        this.relayedBytes += piece.length
        to.write(piece)
      })
    }
  }
}

/** Flips one bit at this offset of each direction that gets so far. */
export function flipAt(place: number, onFlip = () => {}): Meddle {
  return (piece, { offset }) => {
    if (place < offset || place >= offset + piece.length) return
    piece[place - offset] ^= 1
    onFlip()
  }
}

export const portOf = (address: string) => Number(endpointOf(address)?.port)
