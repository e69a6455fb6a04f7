import { EventEmitter } from 'node:events'
import { expect, test } from 'vitest'
import { Arrival } from '../../src/node/network/arrival.js'
import { ManualClock } from '../support/manual-clock.js'

function arrive() {
  const clock = new ManualClock().skipSleeps()
  const open: string[] = []
  const links = Object.assign(new EventEmitter(), { all: () => open })
  const arrival = new Arrival(links as never, clock)
  async function waitedMs(isMissed = () => true) {
    const startMs = clock.elapsedMs
    await arrival.awaitCallers(isMissed, new AbortController().signal)
    return clock.elapsedMs - startMs
  }
  const link = (id: string) => open.push(id) && links.emit('up')
  return { clock, arrival, waitedMs, link }
}

test('callers get one whole turn after a start, and another when the first neighbour is found', async () => {
  const { clock, waitedMs, link } = arrive()
  expect(await waitedMs(() => clock.elapsedMs < 5000)).toBe(5000)
  expect(await waitedMs()).toBe(35_000)
  expect(await waitedMs()).toBe(0)
  link('nas')
  expect(await waitedMs()).toBe(40_000)
  link('pi')
  expect(await waitedMs()).toBe(0)
})

test('a sleep is noticed once, also when the steady clock stood still', () => {
  const { clock, arrival } = arrive()
  clock.wallMs += 3000
  expect(arrival.hasSlept()).toBe(false)
  clock.wallMs += 60_000
  expect([arrival.hasSlept(), arrival.hasSlept()]).toEqual([true, false])
  clock.elapsedMs += 60_000
  expect(arrival.hasSlept()).toBe(true)
})
