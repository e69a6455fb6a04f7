import fc from 'fast-check'
import { expect, test } from 'vitest'
import { retain } from '../../src/backup/history/keep-rules.js'
import type { KeepRules } from '../../src/backup/vault.js'

const DAY_MS = 86_400_000
const RULES = { last: 2, hourly: 3, daily: 7, weekly: 4, monthly: 6, yearly: 2 }
const at = (local: string) => ({ local, startMs: new Date(local).getTime() })
const keptOf = (times: string[], rules: KeepRules) => {
  const all = times.map(at)
  const kept = retain(all, rules)
  return all.filter((snapshot) => kept.has(snapshot)).map(({ local }) => local)
}

test('each rule keeps the last snapshot of its newest periods, in local time', () => {
  const times = [
    '2025-12-31T23:59',
    '2026-01-31T10:00',
    '2026-03-01T23:30',
    '2026-03-02T00:10',
    '2026-03-03T08:10',
    '2026-03-03T09:10',
    '2026-03-03T09:50',
  ]
  const pick = (...places: number[]) => places.map((place) => times[place])
  expect(keptOf(times, { last: 2 })).toEqual(pick(5, 6))
  expect(keptOf(times, { hourly: 2 })).toEqual(pick(4, 6))
  expect(keptOf(times, { daily: 3 })).toEqual(pick(2, 3, 6))
  expect(keptOf(times, { weekly: 2 })).toEqual(pick(2, 6))
  expect(keptOf(times, { monthly: 2 })).toEqual(pick(1, 6))
  expect(keptOf(times, { yearly: 5, last: 2 })).toEqual(pick(0, 5, 6))
  expect(keptOf(times, {})).toEqual(times)
  expect(keptOf(times, { last: 0, daily: 0 })).toEqual(times)
})

/** Backs up every 12 hours, and applies the rules each time. */
function survivors(
  count: number,
  errorMs: (turn: number) => number,
  start: { turn: number; startMs: number }[] = [],
) {
  let kept = start
  const first = (start.at(-1)?.turn ?? -1) + 1
  for (let turn = first; turn < first + count; turn++) {
    const all = [
      ...kept,
      { turn, startMs: at('2023-01-05T06:00').startMs + (turn * DAY_MS) / 2 + errorMs(turn) },
    ]
    const keep = retain(all, RULES)
    kept = all.filter((snapshot) => keep.has(snapshot))
  }
  return kept
}

test('years of backups stay within the sum of the rules', () => {
  const kept = survivors(2000, () => 0)
  expect(kept.length).toBeGreaterThan(12)
  expect(kept.length).toBeLessThanOrEqual(24)
})

test('a clock that is 7 minutes or a year wrong, for a while or for good, deletes no older snapshot early', () => {
  const history = survivors(1700, () => 0)
  // A year of 52 weeks, so that weeks begin where they would have.
  const errors = fc.constantFrom(420_000, -420_000, 364 * DAY_MS, -364 * DAY_MS)
  fc.assert(
    fc.property(errors, fc.integer({ min: 1, max: 20 }), fc.nat(20), (errorMs, wrongTurns, rightTurns) => {
      const count = wrongTurns + rightTurns
      const old = (kept: typeof history) => kept.map(({ turn }) => turn).filter((turn) => turn < 1700)
      const wrong = survivors(count, (turn) => (turn < 1700 + wrongTurns ? errorMs : 0), history)
      expect(old(wrong)).toEqual(expect.arrayContaining(old(survivors(count, () => 0, history))))
      expect(wrong.at(-1)?.turn).toBe(1699 + count)
    }),
    { seed: 5, numRuns: 60 },
  )
})
