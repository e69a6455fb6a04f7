import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { Notifying } from '../support/notifying.js'
import { MB, neighbour } from '../support/state.js'

const SECOND = 1000
const MINUTE = 60 * SECOND
const HOUR = 60 * MINUTE
const SOON = 15 * SECOND
const START = "trouble with this machine's backup"
const REMINDER = `still ${START}`
const URL = 'https://ntfy.invalid/secret'

const failure = (code = 'hook-failed') => ({ atMs: 0, count: 1, code, message: 'It broke.' })
const FAILED = { schedule: { held: false, failure: failure() } }
const away = (name) => neighbour(name, { presence: 'away' })
const ALONE = { neighbours: [away('nas'), away('pi')] }
const oneCopy = (pi) => ({ neighbours: [neighbour('nas'), pi], health: { copies: 1, scarcestOn: [['nas']] } })
const notice = (code, machine?) => ({ code, machine, message: `${code} ${machine}`, remedies: [] })

function machine(facts = {}) {
  return Object.assign(new Notifying(), { facts })
}

describe('a trouble', () => {
  test('is told when it starts, daily, and when it ends', async () => {
    const desk = machine(FAILED)
    expect(await desk.titles(9 * SECOND)).toEqual([])
    expect(await desk.messages(SOON)).toMatchObject([
      { title: `kith on desk: ${START}`, lines: ['The last backup failed. It broke. Run `kith backup`.'] },
    ])
    expect(await desk.titles(49 * HOUR)).toEqual([REMINDER, REMINDER])
    desk.facts = {}
    expect(await desk.titles(SOON)).toEqual(['resolved'])
    expect(await desk.titles(25 * HOUR)).toEqual([])
  })

  test('is neither repeated nor lost by a restart or by sleep', async () => {
    const desk = machine(FAILED)
    await desk.titles(SOON)
    desk.restart()
    desk.clock.jump(8 * HOUR)
    expect(await desk.titles(HOUR)).toEqual([])
    desk.clock.jump(100 * HOUR)
    expect(await desk.titles(HOUR)).toEqual([REMINDER])
    desk.restart()
    desk.facts = {}
    expect(await desk.titles(SOON)).toEqual(['resolved'])
    desk.restart()
    expect(await desk.titles(HOUR)).toEqual([])
  })

  test.each([false, true])(
    'is still told daily when the clock is set back (restart: %s)',
    async (restarts) => {
      const desk = machine(FAILED)
      await desk.titles(SOON)
      desk.clock.jump(-9000 * HOUR)
      if (restarts) desk.restart()
      expect(await desk.titles(23 * HOUR)).toEqual([])
      expect(await desk.titles(2 * HOUR)).toEqual([REMINDER])
    },
  )

  test('is told once though its record is damaged and cannot be written', async () => {
    const desk = machine(FAILED)
    writeFileSync(join(desk.home, 'alarm.json'), '{"sight')
    mkdirSync(join(desk.home, 'alarm.json.tmp'))
    expect(await desk.titles(5 * MINUTE)).toEqual([START])
    expect(desk.warnings).toContain('EISDIR')
  })

  test('that flaps gives no storm, and still its end', async () => {
    const desk = machine()
    const titles = []
    for (let turn = 0; turn < 60; turn++) {
      desk.facts = turn % 2 ? {} : FAILED
      titles.push(...(await desk.titles(5 * MINUTE)))
    }
    expect(titles).toEqual([START, 'resolved', START, 'resolved', START])
    expect(await desk.titles(7 * HOUR)).toEqual(['resolved'])
  })

  test('does not end by changing its code, and a worse one is news', async () => {
    const desk = machine(FAILED)
    await desk.titles(SOON)
    desk.facts = { ...ALONE, schedule: { held: false, sinceMs: 0 } }
    expect(await desk.titles(HOUR)).toEqual([])
    desk.facts = oneCopy(away('pi'))
    expect(await desk.titles(HOUR)).toEqual([])
    desk.facts = { health: { broken: { ids: ['a'.repeat(64)], leads: [] } } }
    expect(await desk.titles(SOON)).toEqual([START])
  })

  test('is told though a failing backup runs every other moment', async () => {
    const desk = machine()
    const titles = []
    for (let turn = 0; turn < 15; turn++) {
      desk.facts = { ...FAILED, running: new Set(turn % 2 ? ['backup'] : []) }
      titles.push(...(await desk.titles(SECOND)))
    }
    expect(titles).toEqual([START])
  })

  test.each([
    ['a lost holder with no replacement', oneCopy(neighbour('pi', { presence: 'lost' })), START],
    ['a sick store', { store: { problem: 'Gone.' } }, "trouble with this machine's store"],
    ['an empty configuration', { isConfigEmpty: true }, START],
    ['a holder that fills', { notices: [notice('holder-filling', 'nas')] }, 'trouble with the room on nas'],
  ])('is told at once: %s', async (_, facts, title) => {
    expect(await machine(facts).titles(SOON)).toEqual([title])
  })

  test('of each member is its own, and does not end while this machine hears from no one', async () => {
    const desk = machine({ notices: [notice('member-stale', 'ann')] })
    expect(await desk.titles(SOON)).toEqual(['trouble with the backup of ann'])
    desk.facts = { notices: [notice('member-stale', 'ann'), notice('member-stale', 'bob')] }
    expect(await desk.titles(SOON)).toEqual(['trouble with the backup of bob and the backup of ann'])
    desk.facts = ALONE
    expect(await desk.titles(HOUR)).toEqual([])
    desk.facts = { notices: [notice('member-stale', 'bob')] }
    expect(await desk.messages(SOON)).toMatchObject([
      {
        title: 'kith on desk: partly resolved',
        lines: ['The trouble with the backup of ann is over.', 'member-stale bob'],
      },
    ])
  })
})

describe('patience', () => {
  const overdue = { schedule: { held: false, sinceMs: 0 } }
  const cutOff = { schedule: { held: false, sinceMs: 0, failure: failure('no-holders') } }
  const missing = { health: { aboutLatest: { problemCount: 0, absent: [{ path: '/usb' }] } } }

  test.each([
    ['this laptop is off the LAN', { ...ALONE, ...overdue }],
    ['a holder is away', oneCopy(away('pi'))],
    [
      'the holder left during a backup',
      { ...cutOff, neighbours: [away('nas'), neighbour('pi', { isPlanned: false })] },
    ],
    ['a path is not mounted', missing],
  ])('lasts a weekend and no more, across a restart: %s', async (_, facts) => {
    const desk = machine(facts)
    expect(await desk.titles(2 * HOUR)).toEqual([])
    desk.restart()
    desk.clock.jump(68 * HOUR)
    expect(await desk.titles(HOUR)).toEqual([])
    expect(await desk.titles(2 * HOUR)).toHaveLength(1)
  })

  test('lets a machine catch up when it is back, however long it slept', async () => {
    const desk = machine({ ...ALONE, ...cutOff })
    await desk.titles(HOUR)
    desk.clock.jump(300 * HOUR)
    expect(await desk.titles(MINUTE)).toEqual([])
    desk.facts = cutOff
    expect(await desk.titles(MINUTE)).toEqual([])
    desk.facts = { ...cutOff, running: new Set(['backup']) }
    expect(await desk.titles(10 * MINUTE)).toEqual([])
    desk.facts = {}
    expect(await desk.titles(HOUR)).toEqual([])
  })

  test('gives a backup that hangs two hours', async () => {
    const desk = machine({ ...overdue, running: new Set(['backup']) })
    expect(await desk.titles(115 * MINUTE)).toEqual([])
    expect(await desk.titles(10 * MINUTE)).toEqual([START])
  })

  test('waits for the next try of a backup that found no room while a holder was away', async () => {
    const schedule = { held: false, sinceMs: 0, failure: { ...failure('no-space'), neededBytes: 50 * MB } }
    const full = neighbour('pi', { report: { offered: 10 * MB } })
    const desk = machine({ schedule, neighbours: [away('nas'), full] })
    expect(await desk.titles(3 * HOUR)).toEqual([])
    desk.facts = { schedule, neighbours: [neighbour('nas'), full] }
    expect(await desk.titles(HOUR)).toEqual([])
    desk.facts = { schedule, neighbours: [{ ...full, id: 'nas', name: 'nas' }, full] }
    expect(await desk.titles(SOON)).toEqual([START])
  })

  test('is as short as repairAfter', async () => {
    const desk = machine({ ...ALONE, ...overdue, config: { repairAfterMs: 2 * SECOND } })
    expect(await desk.titles(SOON)).toEqual([START])
  })

  test('has no end for a machine that is being set up, but one that only holds says that it is shut out', async () => {
    const desk = machine({
      health: { snapshots: 0 },
      neighbours: [],
      config: { repairAfterMs: 0 },
      ...FAILED,
    })
    expect(await desk.titles(HOUR)).toEqual([])
    const refusals = [{ name: 'nas', reason: 'removed' }]
    desk.facts = {
      health: { snapshots: 0 },
      config: { paths: [] },
      store: { owners: new Map([['a', MB]]) },
      refusals,
    }
    expect(await desk.titles(SOON)).toEqual([START])
  })
})

describe('a target', () => {
  test('that fails is tried ever less often, logged once, mentioned to the others, and told when it is back', async () => {
    const desk = machine(FAILED)
    desk.config.notify = ['desktop', URL]
    desk.failing.set(URL, 'not-notified')
    expect(await desk.messages(10 * HOUR)).toMatchObject([{ target: 'desktop' }])
    expect(desk.tries).toBeLessThan(60)
    expect(desk.warnings).toHaveLength(1)
    const [reminder] = await desk.messages(15 * HOUR)
    expect(reminder.lines.at(-1)).toBe('It failed. `kith notify test` tries it again.')
    desk.failing.clear()
    expect(await desk.messages(HOUR)).toMatchObject([{ target: URL, title: `kith on desk: ${START}` }])
    expect(readFileSync(join(desk.home, 'alarm.json'), 'utf8')).not.toContain('secret')
  })

  test('that is a desktop with nobody logged in is no error, and hears of no trouble that has passed', async () => {
    const desk = machine(FAILED)
    desk.failing.set('desktop', 'no-bus')
    await desk.titles(HOUR)
    desk.facts = {}
    await desk.titles(MINUTE)
    desk.failing.clear()
    expect(await desk.titles(HOUR)).toEqual([])
    expect(desk.warnings).toEqual([])
  })

  test.each([
    ['all is well', {}],
    ['notify is off', { ...FAILED, config: { notify: [] } }],
  ])('asks for no step and writes nothing when %s', async (_, facts) => {
    const desk = machine(facts)
    await desk.titles(HOUR)
    expect([desk.steps, readdirSync(desk.home)]).toEqual([0, []])
  })
})
