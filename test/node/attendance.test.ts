import { EventEmitter } from 'node:events'
import { expect, test } from 'vitest'
import { Attendance } from '../../src/node/network/attendance.js'
import { scratchFolder } from '../support/holders.js'
import { ManualClock } from '../support/manual-clock.js'

const [SELF, NAS] = ['a1', 'b2'].map((byte) => byte.repeat(32))

test('the time for which a store is unplugged adds up over restarts, and ends when it is seen again', async () => {
  const [home, clock] = [scratchFolder(), new ManualClock()]
  async function afterRunning(isUnplugged: boolean | undefined) {
    const attendance = new Attendance({
      home,
      clock,
      circle: { self: SELF, others: () => [NAS] },
      links: Object.assign(new EventEmitter(), { all: () => [{ id: NAS }], get: () => ({}) }),
      tickMs: 0,
      repairAfterMs: () => 60_000,
      partners: () => [],
      isSearching: () => false,
      isUnplugged: (id: string) => (id === NAS ? isUnplugged : false),
    } as never)
    await attendance.load()
    await clock.pass(5000)
    attendance.tick()
    await attendance.save()
    return attendance.note(NAS).unpluggedMs
  }
  const times = []
  for (const isUnplugged of [true, undefined, true, false]) times.push(await afterRunning(isUnplugged))
  expect(times).toEqual([5000, 5000, 10_000, 0])
})
