import { connect } from 'node:net'
import { KithError } from '../../../base/errors.js'

/** The bus sends a greeting, a signal and two replies, which are all short. */
const MAX_RECEIVED_BYTES = 65_536
const HEAD_BYTES = 16
const LITTLE_ENDIAN = 0x6c
const TYPE = { call: 1, reply: 2, error: 3 }
const FIELD = { path: 1, interface: 2, member: 3, errorName: 4, replySerial: 5, destination: 6, signature: 8 }
const HELLO: Call = { service: 'org.freedesktop.DBus', method: 'Hello', signature: '', body: Buffer.alloc(0) }
const CALL_SERIAL = 2

/** For a service whose object and interface are named as it is. */
export interface Call {
  readonly service: string
  readonly method: string
  readonly signature: string
  readonly body: Buffer
}

function aligned(offset: number, size: number): number {
  return Math.ceil(offset / size) * size
}

/** Writes values as D-Bus has them on the wire: little-endian, and each aligned to its size. */
export class Wire {
  bytes: Buffer = Buffer.alloc(0)

  raw(more: Uint8Array | number[]): this {
    this.bytes = Buffer.concat([this.bytes, Buffer.from(more)])
    return this
  }

  align(size: number): this {
    return this.raw(Buffer.alloc(aligned(this.bytes.length, size) - this.bytes.length))
  }

  integer(value: number): this {
    const bytes = Buffer.alloc(4)
    bytes.writeInt32LE(value)
    return this.align(4).raw(bytes)
  }

  string(text: string): this {
    return this.integer(Buffer.byteLength(text)).raw(Buffer.from(`${text}\0`))
  }

  signature(text: string): this {
    return this.raw([text.length]).raw(Buffer.from(`${text}\0`))
  }
}

/**
 * Makes one call on the bus at a Unix socket, and waits for its reply. This is all of D-Bus that kith needs, and so it
 * needs no library and no program. An error of the bus fails with its name as the code.
 */
export async function callBus(path: string, call: Call, signal: AbortSignal): Promise<void> {
  const socket = connect({ path, signal })
  const user = Buffer.from(String(process.getuid?.() ?? 0)).toString('hex')
  socket.write(`\0AUTH EXTERNAL ${user}\r\n`)
  let received = Buffer.alloc(0)
  let offset = 0
  // Leaving the loop closes the socket.
  for await (const chunk of socket) {
    received = Buffer.concat([received, chunk])
    if (received.length > MAX_RECEIVED_BYTES) break
    if (offset === 0) {
      if (!received.includes('\r\n')) continue
      if (received.toString('latin1', 0, 3) !== 'OK ')
        throw new KithError('refused', 'the session bus refuses this user')
      offset = received.indexOf('\r\n') + 2
      socket.write(Buffer.concat([Buffer.from('BEGIN\r\n'), encode(HELLO, 1), encode(call, CALL_SERIAL)]))
    }
    for (let next = decode(received.subarray(offset)); next; next = decode(received.subarray(offset))) {
      offset += next.sizeBytes
      const name = String(next.fields.get(FIELD.errorName)).slice(0, 255)
      if (next.type === TYPE.error) throw new KithError(name, `the session bus answered with ${name}`)
      if (next.type === TYPE.reply && next.fields.get(FIELD.replySerial) === CALL_SERIAL) return
    }
  }
  throw new KithError('nonsense', 'the session bus gave no reply')
}

function encode({ service, method, signature, body }: Call, serial: number): Buffer {
  const fields = new Wire()
  const field = (code: number, type: string): Wire => fields.align(8).raw([code]).signature(type)
  field(FIELD.path, 'o').string(`/${service.replaceAll('.', '/')}`)
  field(FIELD.interface, 's').string(service)
  field(FIELD.member, 's').string(method)
  field(FIELD.destination, 's').string(service)
  if (signature) field(FIELD.signature, 'g').signature(signature)
  const head = new Wire().raw([LITTLE_ENDIAN, TYPE.call, 0, 1]).integer(body.length).integer(serial)
  return head.integer(fields.bytes.length).raw(fields.bytes).align(8).raw(body).bytes
}

/** The head of the first message, or undefined until all of that message has come. */
function decode(
  bytes: Buffer,
): { type: number; fields: Map<number, string | number>; sizeBytes: number } | undefined {
  if (bytes.length < HEAD_BYTES) return undefined
  const integer = (at: number): number =>
    bytes[0] === LITTLE_ENDIAN ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at)
  const fieldsEnd = HEAD_BYTES + integer(12)
  const sizeBytes = aligned(fieldsEnd, 8) + integer(4)
  if (bytes.length < sizeBytes) return undefined
  const fields = new Map<number, string | number>()
  // A field is its code, a signature of one letter, and its value.
  for (let at = HEAD_BYTES; at < fieldsEnd; at = aligned(at, 8)) {
    const [code, type] = [bytes[at], String.fromCharCode(bytes[at + 2])]
    at += 4
    if (type === 'g') {
      at += bytes[at] + 2
      continue
    }
    const value = integer(at)
    at += 4
    fields.set(code, type === 'u' ? value : bytes.toString('utf8', at, at + value))
    if (type !== 'u') at += value + 1
  }
  return { type: bytes[1], fields, sizeBytes }
}
