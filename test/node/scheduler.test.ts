import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { inHome } from '../../src/config/home.js'
import { openScheduler } from '../../src/node/schedule/scheduler.js'
import { holdSchedule } from '../../src/node/schedule/state.js'
import { ManualClock } from '../support/manual-clock.js'

const MINUTE = 60_000
const HOUR = 60 * MINUTE
const DAY = 24 * HOUR
const YEAR = 365 * DAY
/** Local time, as cron lines are. */
const START = new Date(2027, 0, 11, 0, 20).getTime()

/** A machine whose `runs` are the minutes awake at which a scheduled run began. */
async function machine(schedule = { everyMs: HOUR }, prepare = async (_home) => {}) {
  const home = await mkdtemp(join(tmpdir(), 'kith-schedule-'))
  await prepare(home)
  const clock = new ManualClock(START)
  const self = {
    clock,
    config: { schedule },
    runs: [],
    scheduler: undefined,
    work: async (_signal) => {},
    async restart(whileOff = () => {}) {
      await self.scheduler?.stop()
      whileOff()
      self.scheduler = await openScheduler({
        home,
        clock,
        log: silentLog,
        config: () => self.config,
        run: async (signal) => {
          self.runs.push(Math.floor(clock.steadyMs() / MINUTE))
          await self.work(signal)
          void self.scheduler.noteBackup()
        },
      })
      self.scheduler.start()
    },
  }
  await self.restart()
  onTestFinished(async () => {
    await self.scheduler.stop()
    await rm(home, { recursive: true })
  })
  return self
}

async function backedUp(schedule?) {
  const self = await machine(schedule)
  await self.scheduler.noteBackup()
  return self
}

const refuse = () => Promise.reject(new Error('no holder is online'))

describe('turns', () => {
  test('nothing runs before the first backup, then one an interval', async () => {
    const m = await machine()
    await m.clock.pass(2 * HOUR)
    expect([m.runs, m.scheduler.nextMs(), m.scheduler.overdue()]).toEqual([[], undefined, false])
    await m.scheduler.noteBackup()
    expect(m.scheduler.nextMs()).toBe(START + 3 * HOUR)
    await m.clock.pass(3 * HOUR)
    expect(m.runs).toEqual([180, 240, 300])
  })

  test('a backup by hand puts off the next turn', async () => {
    const m = await backedUp()
    await m.clock.pass(50 * MINUTE)
    await m.scheduler.noteBackup()
    await m.clock.pass(70 * MINUTE)
    expect(m.runs).toEqual([110])
  })

  test('a cron line runs at its local times', async () => {
    const m = await backedUp({ cron: '0,15 1 * * *' })
    await m.clock.pass(HOUR)
    expect(m.runs).toEqual([40, 55])
    expect(m.scheduler.nextMs()).toBe(new Date(2027, 0, 12, 1).getTime())
  })

  test('a run longer than the interval is followed by a whole interval', async () => {
    const m = await backedUp()
    m.work = (signal) => m.clock.sleep(90 * MINUTE, signal)
    await m.clock.pass(4 * HOUR)
    expect(m.runs).toEqual([60, 210])
  })

  test('a changed schedule takes effect, and so does none', async () => {
    const m = await backedUp({ everyMs: 7 * DAY })
    await m.clock.pass(10 * MINUTE)
    m.config = { schedule: { everyMs: 15 * MINUTE } }
    await m.clock.pass(25 * MINUTE)
    m.config = { schedule: undefined }
    await m.clock.pass(HOUR)
    expect([m.runs, m.scheduler.nextMs()]).toEqual([[15, 30], undefined])
  })

  test('a restart keeps the count', async () => {
    const m = await backedUp()
    await m.clock.pass(40 * MINUTE)
    await m.restart()
    await m.clock.pass(30 * MINUTE)
    expect(m.runs).toEqual([60])
  })

  test('stopping cancels a run, and the next start makes up for it', async () => {
    const m = await backedUp()
    m.work = (signal) => m.clock.sleep(DAY, signal)
    await m.clock.pass(65 * MINUTE)
    await m.restart()
    await m.clock.pass(MINUTE)
    expect(m.runs).toEqual([60, 65])
  })
})

describe('sleep and wrong clocks', () => {
  test.each([
    ['an interval', { everyMs: HOUR }, [10, 70]],
    ['a cron line', { cron: '0 * * * *' }, [10, 40]],
  ])('exactly one run catches up after sleeping through many turns of %s', async (_, schedule, runs) => {
    const m = await backedUp(schedule)
    await m.clock.pass(10 * MINUTE)
    m.clock.jump(3 * DAY)
    expect(m.scheduler.overdue()).toBe(false)
    await m.clock.pass(65 * MINUTE)
    expect(m.runs).toEqual(runs)
  })

  test('sleep during a run adds no run', async () => {
    const m = await backedUp()
    m.work = async () => m.clock.jump(DAY)
    await m.clock.pass(110 * MINUTE)
    expect(m.runs).toEqual([60])
  })

  test.each([7 * MINUTE, YEAR])(
    'a clock set back by %d ms changes no turn, also across a restart',
    async (ms) => {
      const m = await backedUp()
      await m.clock.pass(20 * MINUTE)
      m.clock.jump(-ms)
      await m.clock.pass(20 * MINUTE)
      await m.restart()
      await m.clock.pass(90 * MINUTE)
      expect(m.runs).toEqual([60, 120])
    },
  )

  test('a clock set back while the daemon was off does not stall it', async () => {
    const m = await backedUp()
    await m.restart(() => m.clock.jump(-YEAR))
    await m.clock.pass(70 * MINUTE)
    expect(m.runs).toEqual([0, 60])
  })

  test('a clock that flaps by a year causes no burst', async () => {
    const m = await backedUp()
    for (let flap = 0; flap < 60; flap++) {
      m.clock.jump(flap % 2 ? -YEAR : YEAR)
      await m.clock.pass(10_000)
    }
    expect(m.runs).toEqual([0, 5])
  })
})

describe('failure', () => {
  test('retries back off up to the interval, and backups are overdue until one succeeds', async () => {
    const m = await backedUp()
    m.work = refuse
    await m.clock.pass(119 * MINUTE)
    expect(m.scheduler.overdue()).toBe(false)
    await m.clock.pass(66 * MINUTE)
    expect(m.runs).toEqual([60, 61, 63, 67, 75, 91, 123, 183])
    expect([m.scheduler.overdue(), m.scheduler.nextMs()]).toEqual([true, START + 243 * MINUTE])
    m.work = async () => {}
    await m.clock.pass(HOUR)
    expect([m.scheduler.overdue(), m.scheduler.nextMs()]).toEqual([false, START + 303 * MINUTE])
  })

  test('a run that hangs makes backups overdue', async () => {
    const m = await backedUp()
    m.work = (signal) => m.clock.sleep(YEAR, signal)
    await m.clock.pass(121 * MINUTE)
    expect(m.scheduler.overdue()).toBe(true)
  })

  test('retention that fails after a good backup waits for the next turn', async () => {
    const m = await backedUp()
    m.work = () => {
      void m.scheduler.noteBackup()
      return refuse()
    }
    await m.clock.pass(130 * MINUTE)
    expect([m.runs, m.scheduler.overdue()]).toEqual([[60, 120], false])
  })
})

describe('a recovered machine', () => {
  test('stays held through a backup by hand and a restart, until it is released', async () => {
    const m = await machine(undefined, holdSchedule)
    await m.scheduler.noteBackup()
    await m.restart()
    await m.clock.pass(2 * HOUR)
    expect([m.scheduler.held, m.runs]).toEqual([true, []])
    await m.scheduler.release()
    await m.restart()
    await m.clock.pass(HOUR)
    expect([m.scheduler.held, m.runs]).toEqual([false, [180]])
  })

  test('is assumed when the state is damaged', async () => {
    const m = await machine(undefined, (home) => writeFile(inHome(home, 'schedule'), '{"ver'))
    expect(m.scheduler.held).toBe(true)
  })
})
