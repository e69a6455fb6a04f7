import { expect, test } from 'vitest'
import { AHEAD_BYTES } from '../../src/node/blobs/body.js'
import { type Grant, ReceiveWindow } from '../../src/node/blobs/window.js'

/** Plays transfers that never end over a link with an endless queue. Gives its use and its longest queue from `fromMs`. */
function play({
  mbitAt,
  roundTripMs = 2,
  transfers = 3,
  fromMs = 10_000,
  untilMs = 30_000,
  window = new ReceiveWindow(),
}) {
  const awaited: { grant: Grant; transfer: number; arrivesMs: number }[] = []
  const aheadBytes = Array(transfers).fill(0)
  let [freeAtMs, busyMs, longestQueueMs] = [0, 0, 0]
  function ask(transfer: number, nowMs: number) {
    while (aheadBytes[transfer] === 0 || window.hasRoom) {
      const bytes = window.stepBytes(nowMs)
      if (aheadBytes[transfer] + bytes > AHEAD_BYTES) return
      const takesMs = (8 * bytes) / (1000 * mbitAt(nowMs))
      freeAtMs = Math.max(freeAtMs, nowMs + roundTripMs / 2) + takesMs
      if (freeAtMs > fromMs && freeAtMs < untilMs) busyMs += takesMs
      if (nowMs > fromMs) longestQueueMs = Math.max(longestQueueMs, freeAtMs - nowMs - roundTripMs / 2)
      awaited.push({ grant: window.grant(bytes, nowMs), transfer, arrivesMs: freeAtMs + roundTripMs / 2 })
      aheadBytes[transfer] += bytes
    }
  }
  for (let transfer = 0; transfer < transfers; transfer++) ask(transfer, 0)
  for (let next = awaited.shift(); next; next = awaited.shift()) {
    window.settle(next.grant, next.arrivesMs)
    aheadBytes[next.transfer] -= next.grant.bytes
    if (next.arrivesMs < untilMs) ask(next.transfer, next.arrivesMs)
  }
  return { use: busyMs / (untilMs - fromMs), longestQueueMs }
}

test.each([
  [1, 2, 3],
  [1, 2, 12],
  [5, 40, 1],
  [20, 300, 4],
  [100, 20, 3],
  [1000, 1, 3],
])(
  '%d Mbit/s with a round trip of %d ms and %d transfers stays full, with a short queue',
  (mbit, roundTripMs, transfers) => {
    const { use, longestQueueMs } = play({ mbitAt: () => mbit, roundTripMs, transfers })
    expect(use).toBeGreaterThan(0.97)
    expect(longestQueueMs).toBeLessThan(600)
  },
)

test('the queue is short from the start, and again after the link has slowed', () => {
  expect(play({ mbitAt: () => 1, fromMs: 0 }).longestQueueMs).toBeLessThan(600)
  const mbitAt = (nowMs: number) => (nowMs < 10_000 ? 50 : 2)
  expect(play({ mbitAt, fromMs: 25_000, untilMs: 60_000 }).longestQueueMs).toBeLessThan(600)
})

test('a window that grew on a fast link starts small again after a pause', () => {
  const window = new ReceiveWindow()
  play({ mbitAt: () => 1000, untilMs: 6000, window })
  expect(window.stepBytes(6500)).toBe(3 * 2 ** 19)
  expect(window.stepBytes(20_000)).toBe(2 ** 13)
})

test('small requests, one at a time, do not open the window', () => {
  const window = new ReceiveWindow()
  for (let nowMs = 0; nowMs < 100_000; nowMs += 10) window.settle(window.grant(2000, nowMs), nowMs + 5)
  expect(window.stepBytes(100_000)).toBe(2 ** 13)
})
