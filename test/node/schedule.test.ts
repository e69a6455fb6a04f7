import { writeFileSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { inHome } from '../../src/config/home.js'
import { Loop } from '../../src/node/loop/loop.js'
import { nextSteps } from '../../src/node/policy/next-steps.js'
import { isOverdue, nextBackup } from '../../src/node/policy/turns.js'
import { holdSchedule, Schedule } from '../../src/node/schedule/schedule.js'
import { scratchFolder } from '../support/holders.js'
import { ManualClock } from '../support/manual-clock.js'
import { stateWith } from '../support/state.js'

// The fake clock does not wait for a real disk.
vi.mock('../../src/storage/durable.js', async (real) => {
  const fs = await import('node:fs')
  return { ...(await real<object>()), writeAtomic: async (path, text) => fs.writeFileSync(path, text) }
})

const MINUTE = 60_000
const HOUR = 60 * MINUTE
const DAY = 24 * HOUR
const YEAR = 365 * DAY
/** Local time, as cron lines are. */
const START = new Date(2027, 0, 11, 0, 20).getTime()

/** The real loop, policy and schedule around a backup that does nothing. `runs` are the minutes awake at which one began. */
async function machine(schedule = { everyMs: HOUR }, prepare = async (_home) => {}) {
  const home = scratchFolder()
  await prepare(home)
  const clock = new ManualClock(START)
  let stop = async () => {}
  const self = {
    home,
    clock,
    config: { schedule },
    health: {},
    isRecovering: false,
    runs: [],
    schedule: undefined as Schedule,
    work: async (_signal) => {},
    state: () =>
      stateWith({
        nowMs: clock.nowMs(),
        config: self.config,
        health: self.health,
        schedule: self.schedule.state,
      }),
    nextMs: () => nextBackup(self.state())?.dueMs,
    isOverdue: () => isOverdue(self.state()),
    async restart(whileOff = () => {}) {
      await stop()
      whileOff()
      self.schedule = new Schedule({ home, clock, log: silentLog })
      await self.schedule.load(self.isRecovering)
      const stopping = new AbortController()
      const { signal } = stopping
      async function perform() {
        self.runs.push(Math.floor(clock.steadyMs() / MINUTE))
        await self.schedule.noteBegun()
        await self.work(signal).then(
          () => self.schedule.noteDone(),
          (error) => signal.aborted || self.schedule.noteFailed(error),
        )
      }
      const wanted = () => nextSteps(self.state()).filter(({ kind }) => kind === 'backup')
      const running = new Loop({ wanted, perform, lookEveryMs: 5000, clock, log: silentLog, signal }).run()
      stop = () => {
        stopping.abort()
        return running
      }
    },
  }
  await self.restart()
  onTestFinished(() => stop())
  return self
}

async function backedUp(schedule?) {
  const self = await machine(schedule)
  await self.schedule.noteDone()
  return self
}

const refuse = () => Promise.reject(new Error('no holder is online'))

describe('turns', () => {
  test('nothing runs before the first backup, then one an interval', async () => {
    const m = await machine()
    await m.clock.pass(2 * HOUR)
    expect([m.runs, m.nextMs(), m.isOverdue()]).toEqual([[], undefined, false])
    await m.schedule.noteDone()
    expect(m.nextMs()).toBe(START + 3 * HOUR)
    await m.clock.pass(3 * HOUR)
    expect(m.runs).toEqual([180, 240, 300])
  })

  test('a backup by hand puts off the next turn', async () => {
    const m = await backedUp()
    await m.clock.pass(50 * MINUTE)
    await m.schedule.noteDone()
    await m.clock.pass(70 * MINUTE)
    expect(m.runs).toEqual([110])
  })

  test('a cron line runs at its local times', async () => {
    const m = await backedUp({ cron: '0,15 1 * * *' })
    await m.clock.pass(HOUR)
    expect(m.runs).toEqual([40, 55])
    expect(m.nextMs()).toBe(new Date(2027, 0, 12, 1).getTime())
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
    expect([m.runs, m.nextMs()]).toEqual([[15, 30], undefined])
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

  test('a first backup goes on at once after a restart, and a turn later after Ctrl-C', async () => {
    const cut = await machine()
    await cut.schedule.noteBegun()
    await cut.restart()
    await cut.clock.pass(MINUTE)
    const cancelled = await machine()
    await cancelled.schedule.noteBegun()
    await cancelled.schedule.noteCancelled()
    await cancelled.clock.pass(61 * MINUTE)
    expect([cut.runs, cancelled.runs]).toEqual([[0], [60]])
  })

  test('a latest snapshot that the holders have lost is made again at once', async () => {
    const m = await backedUp()
    await m.clock.pass(10 * MINUTE)
    m.health = { aboutLatest: { restorable: false } }
    m.work = async () => {
      m.health = {}
    }
    await m.clock.pass(10 * MINUTE)
    expect(m.runs).toEqual([10])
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
    expect(m.isOverdue()).toBe(true)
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
    expect(m.isOverdue()).toBe(false)
    await m.clock.pass(66 * MINUTE)
    expect(m.runs).toEqual([60, 61, 63, 67, 75, 91, 123, 183])
    expect([m.isOverdue(), m.nextMs()]).toEqual([true, START + 243 * MINUTE])
    m.work = async () => {}
    await m.clock.pass(HOUR)
    expect([m.isOverdue(), m.nextMs()]).toEqual([false, START + 303 * MINUTE])
  })

  test('a run that hangs makes backups overdue', async () => {
    const m = await backedUp()
    m.work = (signal) => m.clock.sleep(YEAR, signal)
    await m.clock.pass(121 * MINUTE)
    expect(m.isOverdue()).toBe(true)
  })

  test('a failure outlasts a restart, and so does its back-off', async () => {
    const m = await backedUp()
    m.work = refuse
    await m.clock.pass(70 * MINUTE)
    await m.restart()
    await m.clock.pass(10 * MINUTE)
    expect([m.runs, m.schedule.state.failure.message]).toEqual([[60, 61, 63, 67, 75], 'no holder is online'])
  })
})

describe('a recovered machine', () => {
  test('stays held through a backup by hand and a restart, until it is released', async () => {
    const m = await machine(undefined, holdSchedule)
    await m.schedule.noteDone()
    await m.restart()
    await m.clock.pass(2 * HOUR)
    expect([m.schedule.state.held, m.runs]).toEqual([true, []])
    await m.schedule.release()
    await m.restart()
    await m.clock.pass(HOUR)
    expect([m.schedule.state.held, m.runs]).toEqual([false, [180]])
  })

  test('is not assumed when the file is damaged: turns then count from the last backup', async () => {
    const m = await machine()
    const spoil = () => writeFileSync(inHome(m.home, 'schedule'), '{"ver')
    m.health = { lastBackupMs: START - 30 * MINUTE }
    await m.restart(spoil)
    await m.clock.pass(40 * MINUTE)
    expect([m.schedule.state.held, m.runs]).toEqual([false, [30]])
    m.isRecovering = true
    await m.restart(spoil)
    expect(m.schedule.state.held).toBe(true)
  })
})
