import { constants, randomBytes } from 'node:crypto'
import type { Socket } from 'node:net'
import { type ConnectionOptions, connect, createServer, type Server, type TLSSocket } from 'node:tls'
import { noteGarbage } from '../../base/runtime.js'
import { Lane, type LaneEvents } from './lane.js'

export const TICKET_BYTES = { name: 16, secret: 32 }
const HANDSHAKE_MS = 10_000
const MAX_HANDSHAKES = 64
const READ_BYTES = 2 ** 16
/** Neither side has a certificate, and no session is kept, so only the ticket's secret can complete a handshake. */
const TLS = {
  minVersion: 'TLSv1.3',
  ciphers: 'TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256',
  ecdhCurve: 'X25519',
  secureOptions: constants.SSL_OP_NO_TICKET,
  ca: [],
} satisfies ConnectionOptions

/** Lets its bearer open one lane. The name goes over the wire in the clear, and the secret is TLS's pre-shared key. */
export interface Ticket {
  readonly name: string
  readonly secret: Uint8Array
}

/** Fails unless the machine at that address knows the ticket's secret. */
export function dialLane(
  address: { host: string; port: number },
  { name, secret }: Ticket,
  events: LaneEvents,
): Promise<Lane> {
  return new Promise((resolve, reject) => {
    let lane: Lane | undefined
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES)
    // Only the side that dials can have Node read into one buffer, which halves the cost of receiving.
    const onread = { buffer, callback: (count: number) => lane?.receive(buffer.subarray(0, count)) }
    const socket = connect({
      ...TLS,
      ...address,
      ...{ onread },
      pskCallback: () => ({ identity: name, psk: Buffer.from(secret) }),
      // It is asked about a certificate that is not there. With no `ca`, one that is there has failed before.
      checkServerIdentity: () => undefined,
    })
    const timer = setTimeout(() => socket.destroy(), HANDSHAKE_MS).unref()
    socket.setNoDelay().on('error', reject)
    socket.on('close', () => reject(new Error('no answer')))
    socket.once('secureConnect', () => {
      clearTimeout(timer)
      // TLS 1.3 calls a handshake that used the pre-shared key a resumption.
      if (!socket.isSessionReused()) return void socket.destroy()
      lane = new Lane(socket, true, events)
      resolve(lane)
    })
  })
}

interface Issued extends Ticket {
  readonly events: LaneEvents
  readonly onLane: (lane: Lane) => void
}

/** Issues tickets, and makes a lane of the first connection that proves each. */
export class LaneGate {
  readonly #issued = new Map<string, Issued>()
  readonly #claimed = new WeakMap<TLSSocket, string>()
  readonly #shaking = new Set<Socket>()
  #server: Server | undefined

  issue(events: LaneEvents, onLane: (lane: Lane) => void): Ticket {
    const ticket = {
      name: randomBytes(TICKET_BYTES.name).toString('hex'),
      secret: randomBytes(TICKET_BYTES.secret),
    }
    this.#issued.set(ticket.name, { ...ticket, events, onLane })
    setTimeout(() => this.revoke(ticket), HANDSHAKE_MS).unref()
    return ticket
  }

  isValid({ name }: Ticket): boolean {
    return this.#issued.has(name)
  }

  revoke({ name }: Ticket): void {
    this.#issued.delete(name)
  }

  /** While no ticket is out, a caller costs nothing. */
  readonly accept = (socket: Socket): void => {
    if (this.#issued.size === 0 || this.#shaking.size >= MAX_HANDSHAKES) return void socket.destroy()
    // It counts for the time that a handshake may take, or until it closes.
    const timer = setTimeout(() => this.#shaking.delete(socket), HANDSHAKE_MS).unref()
    this.#shaking.add(socket)
    socket.once('close', () => {
      clearTimeout(timer)
      this.#shaking.delete(socket)
    })
    this.#server ??= this.#createServer()
    this.#server.emit('connection', socket)
  }

  #createServer(): Server {
    const pskCallback = (socket: TLSSocket, name: string): Buffer | null => {
      const secret = this.#issued.get(name)?.secret
      if (secret && this.#claimed.get(socket) === undefined) this.#claimed.set(socket, name)
      return secret && this.#claimed.get(socket) === name ? Buffer.from(secret) : null
    }
    return createServer({ ...TLS, pskCallback, handshakeTimeout: HANDSHAKE_MS }, (socket) => {
      // Spent only now, so that a listener who repeats the name cannot spoil the ticket.
      const ticket = this.#issued.get(this.#claimed.get(socket) ?? '')
      if (!ticket) return void socket.destroy()
      this.revoke(ticket)
      const lane = new Lane(socket, false, ticket.events)
      socket.on('data', (bytes: Buffer) => {
        noteGarbage(bytes.length)
        lane.receive(bytes)
      })
      ticket.onLane(lane)
    }).on('tlsClientError', (_, socket) => socket.destroy())
  }
}
