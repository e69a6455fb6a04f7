import { getEventListeners } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { systemClock, within } from '../../src/base/clock.js'
import { startStallTimer } from '../../src/base/stall-timer.js'
import { ManualClock } from '../support/manual-clock.js'

const never = new Promise<never>(() => {})

describe('within', () => {
  const failure = new Error('no luck')

  test.each([
    ['the promise is fulfilled', () => Promise.resolve(), 0, false, true],
    ['the promise is rejected', () => Promise.reject(failure), 0, false, failure],
    ['the time runs out', () => never, 20_000, false, false],
    ['the signal aborts', () => never, 0, true, 'stopped'],
  ])('leaves no timer and no listener when %s', async (_, work, passMs, aborts, expected) => {
    const [clock, stop] = [new ManualClock(), new AbortController()]
    const outcome = within(clock, 20_000, work(), stop.signal).catch((error) => error)
    if (aborts) stop.abort('stopped')
    await clock.pass(passMs)
    expect(await outcome).toBe(expected)
    expect([clock.sleeping, getEventListeners(stop.signal, 'abort')]).toEqual([0, []])
  })

  test('rejects on a signal that has aborted already, and drops the late rejection', async () => {
    const waited = within(systemClock, 20_000, Promise.reject(failure), AbortSignal.abort('stopped'))
    await expect(waited).rejects.toBe('stopped')
  })

  test('outlasts any number of sleeps that a test skips', async () => {
    const clock = new ManualClock().skipSleeps()
    const retries = async () => {
      for (let i = 0; i < 5; i++) await clock.sleep(30_000)
    }
    expect(await within(clock, 20_000, retries())).toBe(true)
  })
})

test.each([true, false])('a stall timer that has run out can still be called off: %s', async (answers) => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
  const giveUp = vi.fn()
  const callOff = startStallTimer(1000, giveUp)
  vi.advanceTimersByTime(1000)
  await nextTurn()
  if (answers) callOff()
  await nextTurn()
  expect(giveUp).toHaveBeenCalledTimes(answers ? 0 : 1)
})
