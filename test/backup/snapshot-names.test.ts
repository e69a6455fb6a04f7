import { expect, test } from 'vitest'
import { findSnapshot, readingWarnings } from '../../src/backup/repository/find-snapshot.js'
import { withTimeZone } from '../../src/backup/repository/snapshot-name.js'

const DAY_MS = 86_400_000
const at = (id: string, time: string | number) => ({ id, startMs: new Date(time).getTime() })
const SNAPSHOTS = [
  at('aa01', '2020-02-29T23:59:59.500'),
  at('aa02', '2020-03-01T14:00:30'),
  at('bb03', '2020-03-01T14:01:00'),
  at('100d', '2020-03-02T00:00:00'),
  at('cc05', Date.now() - 4 * DAY_MS),
  at('3d06', Date.now() - 2 * DAY_MS),
  at('9999d', Date.now() - 1000),
]

test.each([
  ['latest', '9999d'],
  [' Latest~0', '9999d'],
  ['latest~2', 'cc05'],
  ['latest~6', 'aa01'],
  ['2020-02-29', 'aa01'],
  ['2020-03-01', 'bb03'],
  ['2020-3-1 14:00', 'aa02'],
  ['2020-03-01T14:00:30', 'aa02'],
  ['2020-03-01 14.00.29', 'aa01'],
  [new Date(SNAPSHOTS[1].startMs).toISOString(), 'aa02'],
  [withTimeZone('2020-03-01 14:00'), 'aa02'],
  ['3d', '3d06'],
  ['4d', 'cc05'],
  ['6min', '3d06'],
  ['3 days', 'cc05'],
  ['1h30m', '3d06'],
  ['3d0', '3d06'],
  ['100d', '100d'],
  ['BB', 'bb03'],
])('"%s" names %s', (name, id) => {
  expect(findSnapshot(SNAPSHOTS, name).id).toBe(id)
})

test('a date may carry its zone', () => {
  const both = [at('a', '2020-03-01T08:00:00Z'), at('b', '2020-03-01T09:00:00Z')]
  expect(findSnapshot(both, '2020-03-01 14:00 +05:30').id).toBe('a')
  expect(findSnapshot(both, '2020-03-01 05:30 -03:30').id).toBe('b')
})

test('a name that is taken as an id says how to ask for the age', () => {
  expect(readingWarnings(SNAPSHOTS, ['3d', '4d', '3days', '3d0'])).toEqual([
    expect.stringMatching(/id 3d06.*cc05.*"3days"/),
  ])
  expect(readingWarnings(SNAPSHOTS.slice(-2), ['3d'])).toEqual([])
})

test('a snapshot made with a wrong clock captures no later date', () => {
  expect(findSnapshot([...SNAPSHOTS, at('ee08', 0)], '2020-03-01').id).toBe('bb03')
})

test.each([
  ['latest~7', /too far back for 7 snapshots/],
  ['2020-02-28', /as old as/],
  ['2021-02-29', /Give the start of an id/],
  ['2020-03-01 24:00', /Give the start of an id/],
  ['yesterday', /Give the start of an id/],
  ['', /No snapshot is named/],
  ['6m', /6min.*180days/],
  ['16 M', /16min/],
  ['aa', /2 snapshots start with/],
])('"%s" is refused', (name, message) => {
  expect(() => findSnapshot(SNAPSHOTS, name)).toThrow(message)
})
