import { expect, test } from 'vitest'
import { drawHistory, type Life } from '../../bench/year/history.js'
import { STRATEGIES } from '../../bench/year/strategies.js'
import { liveThrough } from '../../bench/year/year.js'

const HOURS = 30 * 24

/** Always on, with 1 GB that never grows, but for the spells that it is away or dead. */
function machine(id: string, { away = [0, 0], dead = [0, 0], offer = 1e10 } = {}): Life {
  const awake = new Uint8Array(HOURS)
    .fill(1)
    .fill(0, ...away)
    .fill(0, ...dead)
  const lastAwake = Int32Array.from(awake, (_, hour) => awake.lastIndexOf(1, hour))
  const deaths = new Map(dead[1] > 0 ? [[dead[0], dead[1]]] : [])
  return { id, offer, joinHour: 0, awake, lastAwake, deaths, sizeAt: () => 1e9 }
}

test.each(Object.entries(STRATEGIES))(
  'with %s, a short absence moves nothing and a death is repaired',
  (_, strategy) => {
    const circle = (first: object) => [
      machine('a', { ...first, offer: 1e12 }),
      machine('b'),
      machine('c'),
      machine('d'),
    ]
    expect(liveThrough(circle({ away: [200, 270] }), strategy, 2)).toMatchObject({
      sentBytes: 8e9,
      belowHours: 0,
    })
    // Its three copies are missing for the 72 hours of repairAfter.
    expect(liveThrough(circle({ dead: [200, HOURS] }), strategy, 2)).toMatchObject({
      sentBytes: 11e9,
      belowHours: 3 * 72,
    })
  },
)

test('a backup is lost when its owner and all its holders die together', () => {
  const circle = (survivors: number) =>
    ['a', 'b', 'c'].map((id, at) => machine(id, at < survivors ? {} : { dead: [200, 300] }))
  expect(liveThrough(circle(0), STRATEGIES.level, 2)).toMatchObject({ deaths: 3, lost: 3 })
  expect(liveThrough(circle(1), STRATEGIES.level, 2)).toMatchObject({ deaths: 2, lost: 0 })
})

test('in a month of an office that sleeps, dies and grows, the policy loses nothing and does not thrash', () => {
  const history = drawHistory({ machines: 36, joins: 3, hours: HOURS, deathsPerYear: 1, disasters: 0 }, 1)
  const tally = liveThrough(history, STRATEGIES.level, 2)
  expect(tally.deaths).toBeGreaterThan(0)
  expect(tally.lost).toBe(0)
  expect(tally.belowHours / tally.backupHours).toBeLessThan(0.15)
  expect(tally.sentBytes).toBeLessThan(2 * tally.neededBytes)
})
