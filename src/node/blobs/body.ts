import { pipe } from 'it-pipe'
import { type ZodType, z } from 'zod'
import type { OnArrived } from '../../backup/holder.js'
import { KithError } from '../../base/errors.js'
import { type Channel, checked, nonsense, type Slot } from '../network/channel.js'
import type { Meter } from './meter.js'
import type { Grant, ReceiveWindow } from './window.js'
import { creditSchema, doneSchema, failureSchema, STALL_MS } from './wire.js'

/** The most that one transfer may have on its way. It is below a yamux stream's window. */
export const AHEAD_BYTES = 3 * 2 ** 20

const firstAnswerSchema = z.union([creditSchema, doneSchema])

type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** What paces the bytes that come from one member. */
export interface Intake {
  readonly meter: Meter
  readonly window: ReceiveWindow
}

/** The next message, or the failure that the other side sent in its place. */
export async function expect<T>(channel: Channel, schema: ZodType<T>): Promise<T> {
  const message = await channel.receive(z.unknown(), STALL_MS)
  if (!(message instanceof Object && 'error' in message)) return checked(schema, message)
  const failure = checked(failureSchema, message)
  throw new KithError(failure.error, failure.message)
}

/**
 * Sends raw bytes, no faster than the receiver gives credit for them. That is the only back pressure towards a slow
 * reader, and it also lets the receiver keep the link's queue short and cap its download rate.
 */
export function sendBody(
  channel: Channel,
  pieces: Pieces,
  meter: Meter,
  { firstCredit = 0, onArrived }: { firstCredit?: number; onArrived?: OnArrived } = {},
): Promise<void> {
  async function* credited(source: Pieces): AsyncGenerator<Uint8Array> {
    let left = firstCredit
    for await (let rest of source) {
      while (rest.length > 0) {
        if (left === 0) {
          const { credit, have } = await expect(channel, creditSchema)
          if (have) onArrived?.(have)
          left = credit
        }
        const step = rest.subarray(0, Math.min(left, meter.stepBytes))
        left -= step.length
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

/** Sends a blob from where the holder says that it left off, and resolves when it is stored. */
export async function sendBlob(
  channel: Channel,
  bytes: Uint8Array,
  meter: Meter,
  onArrived?: OnArrived,
): Promise<void> {
  const first = await expect(channel, firstAnswerSchema)
  // The blob is empty, or the rest of it had arrived after all.
  if ('done' in first) return
  const { credit, have = 0 } = first
  if (have >= bytes.length) throw nonsense('credit beyond the end of a blob')
  await sendBody(channel, [bytes.subarray(have)], meter, {
    firstCredit: credit,
    onArrived: (arrivedBytes) => onArrived?.(Math.min(arrivedBytes, bytes.length)),
  })
  await expect(channel, doneSchema)
}

/**
 * Receives the bytes from `from` up to `to`, and gives no credit before it is first read. Each lands in `space` at
 * its offset, going round if that is shorter. It needs `AHEAD_BYTES`, and a piece then lasts until the next is read.
 */
export async function* receiveBody(
  channel: Channel,
  { from, to, space }: { from: number; to: number; space: Uint8Array },
  { meter, window }: Intake,
): AsyncGenerator<Uint8Array> {
  const awaited: { slot: Slot; grant: Grant }[] = []
  let granted = from
  try {
    for (let have = from; have < to; ) {
      // One step is always allowed, so that a transfer that has stalled holds up no other.
      while (granted < to && (awaited.length === 0 || window.hasRoom)) {
        const start = granted % space.length
        const stepBytes = Math.min(meter.stepBytes, window.stepBytes(performance.now()))
        const credit = Math.min(stepBytes, to - granted, space.length - start)
        if (granted + credit - have > AHEAD_BYTES) break
        await meter.take(credit)
        const slot = channel.expectBytes(space.subarray(start, start + credit))
        awaited.push({ slot, grant: window.grant(credit, performance.now()) })
        channel.send({ credit, have })
        granted += credit
      }
      const [{ slot, grant }] = awaited
      await channel.filled(slot, STALL_MS)
      awaited.shift()
      window.settle(grant, slot.fullAtMs)
      have += slot.bytes.length
      yield slot.bytes
    }
  } finally {
    channel.dropSlots()
    for (const { grant } of awaited) window.settle(grant)
  }
}
