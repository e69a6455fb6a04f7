import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { type AddressInfo, connect, createServer } from 'node:net'
import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'
import { dialLane, LaneGate } from '../../src/node/lane/handshake.js'
import { Lane, type LaneEvents } from '../../src/node/lane/lane.js'
import { Channel } from '../../src/node/network/channel.js'
import { flipAt, Relay } from '../support/relay.js'

const host = '127.0.0.1'
const quiet: LaneEvents = { onStream: () => {}, onEnd: () => {} }

/** Sends each message back, and notes it. */
function echo(heard: unknown[] = []): LaneEvents {
  async function answer(channel: Channel) {
    for (;;) {
      heard.push(await channel.receive(z.unknown(), Infinity))
      channel.send(heard.at(-1))
    }
  }
  return { ...quiet, onStream: (stream) => void answer(new Channel(stream)).catch(() => {}) }
}

async function ask(lane: Lane, message: unknown) {
  const channel = new Channel(lane.open())
  channel.send(message)
  return channel.receive(z.unknown(), Infinity).finally(() => channel.close())
}

async function openGate() {
  const gate = new LaneGate()
  const server = createServer((socket) => gate.accept(socket.on('error', () => {}))).listen(0, host)
  await once(server, 'listening')
  const lanes: Lane[] = []
  const heard: unknown[] = []
  onTestFinished(() => {
    server.close()
    for (const lane of lanes) lane.close()
  })
  const issue = () => gate.issue(echo(heard), (lane) => lanes.push(lane))
  return { gate, issue, lanes, heard, address: { host, port: (server.address() as AddressInfo).port } }
}

/** Two lanes whose bytes arrive in pieces of these sizes, over and over. */
function joined(sizes: number[], events: LaneEvents) {
  let turn = 0
  const socketTo = (other: () => Lane) =>
    new Duplex({
      read() {},
      write(bytes: Buffer, _, done) {
        for (let rest = Buffer.from(bytes); rest.length > 0; ) {
          const piece = rest.subarray(0, sizes[turn++ % sizes.length])
          rest = rest.subarray(piece.length)
          other().receive(piece)
          piece.fill(0)
        }
        queueMicrotask(done)
      },
    })
  const lanes: Lane[] = [0, 1].map(
    (at) =>
      new Lane(
        socketTo(() => lanes[1 - at]),
        at === 0,
        events,
      ),
  )
  return lanes
}

test('streams that either side opens stay apart, however the bytes are split', async () => {
  const sizes = fc
    .array(fc.integer({ min: 1, max: 20_000 }), { minLength: 1 })
    .map((each) => [...each, 3, 9000])
  const requests = fc.array(fc.tuple(fc.nat(1), fc.constantFrom(0, 1, 5000, 40_000, 300_000)), {
    maxLength: 12,
  })
  const property = fc.asyncProperty(sizes, requests, async (pieces, asked) => {
    const lanes = joined(pieces, echo())
    const messages = asked.map(([, length]) => randomBytes(length).toString('base64'))
    const answers = await Promise.all(asked.map(([side], at) => ask(lanes[side], messages[at])))
    for (const lane of lanes) lane.close()
    expect(answers).toEqual(messages)
  })
  await fc.assert(property, { seed: 1, numRuns: 40 })
})

test('a lane closes when it is flooded with streams, has gone silent, or has been idle for a minute', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate'] })
  onTestFinished(() => void vi.useRealTimers())
  const [flooder, flooded] = joined([1000], echo())
  for (let streams = 0; streams < 25; streams++) new Channel(flooder.open()).send('hello')
  const [idle] = joined([1000], echo())
  const [busy] = joined([1000], echo())
  new Channel(busy.open()).send('hello')
  const silent = new Lane(new Duplex({ read() {}, write: (_, __, done) => done() }), true, quiet)
  const unanswered = expect(ask(silent, 'hello')).rejects.toMatchObject({ code: 'unreachable' })

  await vi.advanceTimersByTimeAsync(30_000)
  await unanswered
  expect([flooded, idle, busy].map(({ isOpen }) => isOpen)).toEqual([false, true, true])
  await vi.advanceTimersByTimeAsync(60_000)
  expect([idle, busy].map(({ isOpen }) => isOpen)).toEqual([false, true])
})

test('a ticket opens one lane, and a stranger who has heard its name neither gets in nor spoils it', async () => {
  const { gate, issue, lanes, heard, address } = await openGate()
  const [ticket, revoked] = [issue(), issue(), issue()]
  gate.revoke(revoked)
  for (const bad of [{ ...ticket, secret: randomBytes(32) }, { ...ticket, name: 'f'.repeat(32) }, revoked])
    await expect(dialLane(address, bad, quiet)).rejects.toThrow()

  expect(await ask(await dialLane(address, ticket, quiet), 'mine')).toBe('mine')
  await expect(dialLane(address, ticket, quiet)).rejects.toThrow()
  expect([lanes.length, heard]).toEqual([1, ['mine']])
})

test('of two callers with one ticket at once, only one is heard', async () => {
  const { issue, heard, address } = await openGate()
  const ticket = issue()
  await Promise.allSettled([1, 2].map(async (caller) => ask(await dialLane(address, ticket, quiet), caller)))
  expect(heard).toHaveLength(1)
})

test('a recording of a caller gets nothing, even while its ticket is still good', async () => {
  const { issue, heard, address } = await openGate()
  const relay = await Relay.to(address.port)
  const recording: Buffer[] = []
  // The gate gets the caller's first message only, so the ticket is not spent.
  relay.meddle = (piece, { offset, isFromCaller }) => {
    if (isFromCaller) recording.push(piece)
    return isFromCaller && offset > 0 ? 'cut' : undefined
  }
  const ticket = issue()
  await expect(ask(await dialLane({ host, port: relay.port }, ticket, quiet), 'secret')).rejects.toThrow()
  expect(recording.length).toBeGreaterThan(1)

  const replay = connect(address).on('error', () => {})
  for (const piece of recording) replay.write(piece)
  await new Promise((resolve) => replay.resume().on('close', resolve))
  expect(heard).toEqual([])
  expect(await ask(await dialLane(address, ticket, quiet), 'mine')).toBe('mine')
})

test('a flipped bit ends the lane, and nothing of its message is heard', async () => {
  const { issue, heard, address } = await openGate()
  const relay = await Relay.to(address.port)
  relay.meddle = flipAt(30_000)
  const lane = await dialLane({ host, port: relay.port }, issue(), quiet)
  await expect(ask(lane, 'x'.repeat(50_000))).rejects.toMatchObject({ code: 'unreachable' })
  expect([lane.isOpen, heard]).toEqual([false, []])
})
