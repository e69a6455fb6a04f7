import { describe, expect, test } from 'vitest'
import { absenceAfter, presenceOf } from '../../src/protocol/policy/absence.js'
import { chooseNeighbours, wantedNeighbours } from '../../src/protocol/policy/neighbourhood.js'
import { reasonToPlace, TOLERANCE, toleranceOf } from '../../src/protocol/policy/replan.js'
import { enterRun, settle } from '../../src/protocol/policy/standing.js'
import { attendedAfter, UNMEASURED, uptimeOf } from '../../src/protocol/policy/uptime.js'

const members = (count: number) => Array.from({ length: count }, (_, at) => `machine-${at}`)

describe('the neighbourhood', () => {
  test('is everyone in a small circle', () => {
    expect(chooseNeighbours('machine-0', members(33)).size).toBe(32)
  })

  test('of 250 machines is bounded, symmetric and connected, and an arrival changes few links', () => {
    const all = members(250)
    const graph = new Map(all.map((id) => [id, chooseNeighbours(id, all)]))
    const reached = new Set([all[0]])
    for (const id of reached) for (const other of graph.get(id)) reached.add(other)
    expect(reached.size).toBe(250)
    let lostLinks = 0
    for (const [id, chosen] of graph) {
      expect(chosen.size).toBeGreaterThanOrEqual(16)
      expect(chosen.size).toBeLessThanOrEqual(24)
      for (const other of chosen) expect(graph.get(other)).toContain(id)
      const later = chooseNeighbours(id, members(251))
      lostLinks += [...chosen].filter((other) => !later.has(other)).length / 2
    }
    expect(lostLinks).toBeLessThanOrEqual(12)
  })

  test('reaches past lost members', () => {
    const lost = chooseNeighbours('machine-0', members(250))
    const living = [...wantedNeighbours('machine-0', members(250), lost)].filter((id) => !lost.has(id))
    expect(living.length).toBeGreaterThanOrEqual(16)
  })
})

test('a holder is lost only after being away while others were seen', () => {
  expect(presenceOf(false, absenceAfter(0, 5000, false, false), 1000)).toBe('away')
  expect(presenceOf(false, absenceAfter(0, 5000, false, true), 1000)).toBe('lost')
  expect(absenceAfter(5000, 1, true, true)).toBe(0)
})

describe('placing again', () => {
  const neighbour = (held: number, presence = 'online', room = 5000) => ({ presence, room, held })
  const standing = (changes = {}, others = {}) => ({
    size: 1000,
    replicas: 2,
    split: false,
    offer: 9000,
    load: 100,
    ...changes,
    neighbours: new Map(
      Object.entries({ a: neighbour(1000), b: neighbour(1000), c: neighbour(0), ...others }),
    ),
  })
  const sleepy = { ...neighbour(1000, 'away'), overdue: true, uptime: 0.25 }
  const steady = { ...neighbour(0), offer: 6000, uptime: 1 }
  test('hands the share of an overdue holder to the steadier neighbour, and one share only', () => {
    const now = standing({}, { a: sleepy, b: sleepy, c: steady })
    const entry = enterRun(now, settled, ['c'], 0)
    expect(entry).toMatchObject({ parked: 1000, links: [{ id: 'c', placed: 1000 }] })
    expect(settle(now, settled, entry, { shares: [1000], motives: ['kept'] }).motives.get('c')).toBe('online')
  })

  test('counts the copy on another site as placed while the plan crowds one', () => {
    const now = standing({}, { c: { ...neighbour(990, 'online', 20), site: 'away' } })
    expect(enterRun(now, settled, ['a', 'b', 'c'], 0).links[2].placed).toBe(990)
    expect([now, { ...now, ignoresSites: true }].map((each) => reasonToPlace(each, settled))).toEqual([
      'sites',
      undefined,
    ])
  })

  const settled = settle(standing(), undefined, enterRun(standing(), undefined, ['a', 'b', 'c'], 0), {
    shares: [1000, 1000, 0],
  })

  test.each([
    [undefined, 'nothing', standing()],
    [undefined, 'a little growth', standing({ size: 1090 })],
    [undefined, 'a holder that is away', standing({}, { a: neighbour(1000, 'away') })],
    ['holder-lost', 'a lost holder', standing({}, { a: neighbour(1000, 'lost') })],
    ['size', 'much growth', standing({ size: 1200 })],
    ['offer', 'a lower offer', standing({ offer: 50 })],
    ['settings', 'more replicas', standing({ replicas: 3 })],
    ['arrival', 'a new neighbour', standing({}, { d: neighbour(0) })],
    [
      'room',
      'a holder that has filled up before it had its copy',
      standing({}, { a: neighbour(200, 'online', 10) }),
    ],
    [
      'sites',
      'a neighbour with room has named another site',
      standing({}, { c: { ...neighbour(0), site: 'away' } }),
    ],
    [
      undefined,
      'a full neighbour has named another site',
      standing({}, { c: { ...neighbour(0, 'online', 900), site: 'away' } }),
    ],
    [undefined, 'a holder has named another site', standing({}, { a: { ...neighbour(1000), site: 'away' } })],
    ['holder-outdone', 'a sleepy holder is overdue', standing({}, { a: sleepy, c: steady })],
    [
      undefined,
      'a sleepy holder is away as usual',
      standing({}, { a: { ...sleepy, overdue: false }, c: steady }),
    ],
    [undefined, 'a steady holder is overdue', standing({}, { a: { ...sleepy, uptime: 0.6 }, c: steady })],
    [
      undefined,
      'the holder at another site is overdue',
      standing({}, { a: { ...sleepy, site: 'away' }, c: steady }),
    ],
    [
      undefined,
      'a holder is overdue that would fill the steady one',
      standing({}, { a: sleepy, c: { ...steady, offer: 20_000 } }),
    ],
  ])('has the reason %s after %s', (reason, _, now) => {
    expect(reasonToPlace(now, settled)).toBe(reason)
  })

  test('leaves an away holder its place, at the size that the backup has now', () => {
    const now = standing({ size: 1500 }, { a: neighbour(1000, 'away') })
    const entry = enterRun(now, settled, ['b', 'c'], 0)
    expect(entry).toMatchObject({ parked: 1500, links: [{ placed: 1500 }, { placed: 0 }] })
    expect(settle(now, settled, entry, { shares: [1500, 0] }).shares).toEqual(
      new Map([
        ['a', 1500],
        ['b', 1500],
      ]),
    )
    expect(enterRun(now, settled, ['b', 'c'], 2).parked).toBe(0)
  })

  test('with no holder present, places one copy anew and leaves the other with the holder that has more', () => {
    const now = standing({}, { a: neighbour(400, 'away'), b: neighbour(1000, 'away') })
    expect(enterRun(now, settled, ['c'], 1).parkedShares).toEqual(new Map([['b', 1000]]))
  })

  test('balances closely only while no neighbour is away', () => {
    expect(toleranceOf(standing({}, { a: neighbour(1000, 'lost') }))).toBe(TOLERANCE)
    expect(toleranceOf(standing({}, { a: neighbour(1000, 'away') }))).toBeGreaterThan(TOLERANCE)
  })
})

test('uptime starts at a half, follows the hours that a machine keeps, and outlasts a wild clock', () => {
  const HOUR = 3_600_000
  const after = (days, hoursOn) =>
    Array.from({ length: days }).reduce(
      (before) => attendedAfter(before, 24 * HOUR, hoursOn * HOUR),
      UNMEASURED,
    )
  expect([after(0, 0), after(1, 24), after(60, 24), after(60, 6)].map(uptimeOf)).toEqual([0.5, 0.75, 1, 0.25])
  expect(uptimeOf(attendedAfter(after(60, 24), -1e12, 1000))).toBe(1)
  expect(uptimeOf(attendedAfter(after(60, 24), 1e12, 1000))).toBe(0.25)
})
