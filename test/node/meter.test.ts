import { expect, test } from 'vitest'
import { Meter } from '../../src/node/blobs/meter.js'
import { ManualClock } from '../support/manual-clock.js'

test.each([2000, 5_000_000, 900_000_000])(
  'a limit of %i bytes a second holds, and idle time buys no burst',
  async (rate) => {
    const clock = new ManualClock().skipSleeps()
    const meter = new Meter(() => rate, clock)
    for (const idleMs of [0, 3_600_000]) {
      await clock.pass(idleMs)
      const [startMs, startBytes] = [clock.steadyMs(), meter.totalBytes]
      while (clock.steadyMs() - startMs < 5000) await meter.take(meter.stepBytes)
      const measured = (meter.totalBytes - startBytes) / ((clock.steadyMs() - startMs) / 1000)
      expect(Math.abs(measured / rate - 1)).toBeLessThan(0.03)
    }
  },
)
