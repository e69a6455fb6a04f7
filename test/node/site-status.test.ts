import { expect, test } from 'vitest'
import { noticesOf } from '../../src/node/status/notices.js'
import { problemsOf } from '../../src/node/status/problems.js'
import { siteSafetyOf } from '../../src/node/status/sites.js'
import { MB, neighbour, stateWith } from '../support/state.js'

const AT_HOME = ['nas', 'pi'].map((name) => neighbour(name, { site: 'home' }))
const EMPTY = { used: 0, holds: [] }
const aunt = (changes = {}) =>
  neighbour('aunt', { site: 'office', isPlanned: false, report: EMPTY, ...changes })

/** Both copies are at home with the owner. */
function crowded(others, changes = {}) {
  const health = { sites: { whole: ['home'], vital: ['home'] } }
  return stateWith({ site: 'home', neighbours: [...AT_HOME, ...others], health, ...changes })
}

test('where no site is named, nothing is said of sites', () => {
  expect([siteSafetyOf(stateWith()), noticesOf(stateWith())]).toEqual([undefined, []])
})

test.each([
  ['no other site', crowded([]), ['add-machine', 'set-site']],
  ['a lost member there', crowded([aunt({ presence: 'lost' })]), ['bring-online']],
  ['no link to it', crowded([aunt({ presence: 'away', seenBy: ['nas'] })]), ['open-port']],
  ['a holder there that is away', crowded([aunt({ presence: 'away', isPlanned: true })]), ['bring-online']],
  ['too little room there', crowded([aunt({ report: { ...EMPTY, offered: MB } })]), ['raise-offer']],
  ['a sick store there', crowded([aunt({ report: { ...EMPTY, problem: 'store-missing' } })]), ['mend-store']],
  ['room that the plan does not use', crowded([aunt()]), ['place']],
  [
    'a member of release 1',
    crowded([aunt({ report: { ...EMPTY, released: undefined } })], { placement: 'room' }),
    ['upgrade'],
  ],
  [
    'an algorithm that ignores sites',
    crowded([aunt()], { placement: 'room', config: { algorithm: 'local' } }),
    ['place'],
  ],
  ['a run that is due', crowded([aunt()], { placement: 'room' }), ['wait']],
  ['a copy under way', crowded([aunt({ isPlanned: true })], { backlog: { repair: 'owed' } }), ['wait']],
])('with %s, a backup is safe, and status says how it would survive a fire', (_, state, actions) => {
  expect(problemsOf(state)).toEqual([])
  expect(siteSafetyOf(state)).toMatchObject({ survivesFire: false })
  const notice = noticesOf(state).find(({ code }) => code === 'one-site')
  expect(notice?.message).toMatch(/^A fire at home would destroy the backup/)
  expect(notice?.remedies.map(({ action }) => action)).toEqual(actions)
})

test('a fire that would be survived is no notice, and a doubt about it is named', () => {
  const withPi = (site: string, whole: string[], vital: string[] = []) =>
    stateWith({
      site: 'home',
      neighbours: [AT_HOME[0], neighbour('pi', { site })],
      health: { sites: { whole, vital } },
    })
  expect(noticesOf(withPi('office', ['home', 'office']))).toEqual([])
  expect(siteSafetyOf(withPi('office', ['office'], ['office']))).toEqual({
    survivesFire: true,
    message:
      'A fire at home would be survived: there is a whole copy at office. The backup would not survive the loss of what is at office.',
    sites: [
      { site: 'home', hasWholeCopy: false, survivesLoss: true },
      { site: 'office', hasWholeCopy: true, survivesLoss: false },
    ],
  })
  expect(siteSafetyOf(withPi('', ['', 'home']))?.message).toContain('That counts on pi standing elsewhere')
})
