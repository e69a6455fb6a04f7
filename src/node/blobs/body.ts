import { pipe } from 'it-pipe'
import { type ZodType, z } from 'zod'
import { KithError } from '../../base/errors.js'
import { type Channel, checked } from '../network/channel.js'
import type { Meter } from './meter.js'
import { creditSchema, failureSchema, STALL_MS } from './wire.js'

/** Steps that may be on their way at once. */
const WINDOW_STEPS = 3

type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** The next message, or the failure that the other side sent in its place. */
export async function expect<T>(channel: Channel, schema: ZodType<T>): Promise<T> {
  const message = await channel.receive(z.unknown(), STALL_MS)
  if (!(message instanceof Object && 'error' in message)) return checked(schema, message)
  const failure = checked(failureSchema, message)
  throw new KithError(failure.error, failure.message)
}

/**
 * Sends raw bytes, no faster than the receiver gives credit for them. A libp2p stream has no back pressure of its
 * own towards a slow reader, and credit also lets the receiver cap its download rate.
 */
export function sendBody(channel: Channel, pieces: Pieces, meter: Meter): Promise<void> {
  async function* credited(source: Pieces): AsyncGenerator<Uint8Array> {
    let credit = 0
    for await (let rest of source) {
      while (rest.length > 0) {
        if (credit === 0) credit = (await expect(channel, creditSchema)).credit
        const step = rest.subarray(0, Math.min(credit, meter.stepBytes))
        credit -= step.length
        rest = rest.subarray(step.length)
        yield step
      }
    }
  }
  async function send(steps: AsyncIterable<Uint8Array>): Promise<void> {
    for await (const step of steps) {
      await meter.take(step.length)
      channel.sendBytes(step)
    }
  }
  return pipe(credited(pieces), send)
}

/** Gives no credit before it is first read. `space` says where each piece goes. */
export async function* receiveBody(
  channel: Channel,
  length: number,
  meter: Meter,
  space: (offset: number, count: number) => Uint8Array,
): AsyncGenerator<Uint8Array> {
  const awaited: number[] = []
  let granted = 0
  for (let offset = 0; offset < length; ) {
    while (granted < length && awaited.length < WINDOW_STEPS) {
      const credit = Math.min(meter.stepBytes, length - granted)
      await meter.take(credit)
      channel.send({ credit })
      awaited.push(credit)
      granted += credit
    }
    const piece = space(offset, awaited.shift() as number)
    await channel.readInto(piece, STALL_MS)
    offset += piece.length
    yield piece
  }
}
