import { describe, expect, test } from 'vitest'
import { nextSteps } from '../../src/node/policy/next-steps.js'
import { membersOf, verdictOf } from '../../src/node/status/members.js'
import { noticesOf } from '../../src/node/status/notices.js'
import { problemsOf } from '../../src/node/status/problems.js'
import { reasonToPlace } from '../../src/protocol/policy/replan.js'
import { withIncumbents } from '../../src/protocol/policy/standing.js'
import { MB, neighbour, stateWith } from '../support/state.js'

const HOUR = 3_600_000
const NOW = stateWith().nowMs
const codes = (concerns) => concerns.map(({ code }) => code)
const adviceOf = (changes) =>
  problemsOf(stateWith(changes)).flatMap(({ remedies }) =>
    remedies.map(({ action, machine }) => [action, machine].join(' ').trim()),
  )
const onlyOnNas = { copies: 1, scarcestOn: [['nas']], held: new Map([['nas', 10 * MB]]) }
const unplanned = (name, report = {}, changes = {}) =>
  neighbour(name, { isPlanned: false, report: { used: 0, holds: [], ...report }, ...changes })

describe('safe', () => {
  const nothing = { snapshots: 0, copies: 0, latest: undefined, aboutLatest: undefined }
  test.each([
    ['with r copies and a recent backup', {}, []],
    [
      'that only holds',
      { config: { paths: [] }, health: nothing, store: { owners: new Map([['x', 1]]) } },
      [],
    ],
    ['that was just set up', { config: { paths: [] }, health: nothing }, ['no-backup']],
    [
      'that only holds, on a disk that is gone',
      { config: { paths: [] }, health: nothing, store: { problem: 'x', problemCode: 'store-missing' } },
      ['store-missing'],
    ],
    ['whose schedule has no path to back up', { config: { paths: [] } }, ['no-paths']],
    ['that has slept through two turns', { schedule: { sinceMs: NOW - 3 * HOUR } }, ['overdue']],
    ['whose test restore failed', { setbacks: new Map([['test-restore', 'x']]) }, ['restore-test']],
    ['whose test restore failed before a restart', { health: { testFailure: 'x' } }, ['restore-test']],
    ['whose backups save no file', { health: { latest: { paths: ['/docs'], files: 0 } } }, ['empty-backup']],
  ])('or not: a machine %s', (_, changes, expected) => {
    expect(codes(problemsOf(stateWith(changes)))).toEqual(expected)
  })

  test('an empty config.yaml is named, and a rollback is not answered with `kith init`', () => {
    const notices = noticesOf(
      stateWith({ isConfigEmpty: true, health: { late: [{ id: 'ab'.repeat(32), time: 'noon' }] } }),
    )
    expect(codes(notices)).toEqual(['empty-config', 'foreign-snapshots'])
    expect(notices[1].message).toMatch(/kith diff abababab latest/)
    expect(notices[1].message).not.toMatch(/kith init/)
  })
})

describe('the remedy for too few copies', () => {
  const withOthers = (...others) => ({ health: onlyOnNas, neighbours: [neighbour('nas'), ...others] })
  test.each([
    [
      'an unplugged store',
      withOthers(unplanned('pi', { offered: 0, problem: 'store-missing' })),
      ['mend-store pi'],
    ],
    [
      'a store that hangs',
      withOthers(neighbour('pi', { report: { problem: 'store-hung' } })),
      ['mend-store pi'],
    ],
    ['a holder that sleeps', withOthers(neighbour('pi', { presence: 'away' })), ['bring-online pi']],
    ['a holder that is lost', withOthers(unplanned('pi', {}, { presence: 'lost' })), ['bring-online pi']],
    ['a circle of two', withOthers(), ['add-machine', 'lower-replicas']],
    [
      'a small offer, where a split would not fit either',
      withOthers(unplanned('pi', { offered: 5 * MB })),
      ['raise-offer pi'],
    ],
    [
      'two small offers that a split would fit',
      withOthers(unplanned('pi', { offered: 6 * MB }), unplanned('tv', { offered: 5 * MB })),
      ['raise-offer pi', 'split'],
    ],
    ['a full disk', withOthers(unplanned('pi', { offered: 5 * MB, diskLimited: true })), ['free-disk pi']],
    [
      'an offer full of released data',
      withOthers(unplanned('pi', { offered: 20 * MB, used: 15 * MB, released: 15 * MB })),
      ['purge pi'],
    ],
    [
      'a split backup, when only the holder of its scarcest part has room',
      {
        config: { spread: 'split' },
        health: { ...onlyOnNas, useful: new Map(['nas', 'pi', 'tv'].map((id) => [id, 9 * MB])) },
        neighbours: [
          neighbour('nas'),
          ...['pi', 'tv'].map((name) => unplanned(name, { offered: 9 * MB, used: 9 * MB })),
        ],
      },
      ['raise-offer pi'],
    ],
    ['a copy that is being made', withOthers(unplanned('pi')), ['wait']],
  ])('with %s', (_, changes, expected) => {
    expect(adviceOf(changes)).toEqual(expected)
  })

  test('off the LAN is to connect, and never to remove a holder', () => {
    const changes = {
      health: onlyOnNas,
      neighbours: ['nas', 'pi'].map((name) => neighbour(name, { presence: 'away' })),
    }
    expect([adviceOf(changes), codes(noticesOf(stateWith(changes)))]).toEqual([['connect'], ['alone']])
  })
})

describe('next steps', () => {
  const due = (changes) =>
    nextSteps(stateWith({ ...changes, health: { testedMs: NOW, ...changes.health } }))
      .filter(({ kind, inMs = 0 }) => inMs <= 0 && !['learn', 'audit'].includes(kind))
      .map(({ kind }) => kind)
  const waste = { forgotten: true, stranded: false, circumstances: '' }
  const byHand = { aboutLatest: { scheduled: false, restorable: true } }
  test.each([
    ['nothing at rest', {}, []],
    ['forget, and only then prune', { backlog: { expired: 1, waste } }, ['forget']],
    ['prune what was forgotten, also after a restart', { backlog: { waste } }, ['prune']],
    ['no clearing after a backup by hand', { backlog: { expired: 1, waste }, health: byHand }, []],
    [
      'but prune what strands a holder',
      { backlog: { waste: { ...waste, stranded: true } }, health: byHand },
      ['prune'],
    ],
    [
      'no pruning of what an unfinished backup has sent',
      { backlog: { waste }, schedule: { sinceMs: NOW, unfinished: 'begun' } },
      ['backup'],
    ],
    ['no pruning during a restore', { backlog: { waste }, running: new Set(['restore']) }, []],
    ['no clearing while a member is unheard', { backlog: { expired: 1, mustKeepAll: true } }, []],
    [
      'a test restore each month',
      { health: { testedMs: NOW - 720 * HOUR, aboutLatest: { isInReach: true } } },
      ['test-restore'],
    ],
    [
      'but none during a real restore',
      {
        health: { testedMs: NOW - 720 * HOUR, aboutLatest: { isInReach: true } },
        running: new Set(['restore']),
      },
      [],
    ],
    [
      'and none while its holders sleep',
      { health: { testedMs: undefined, aboutLatest: { isInReach: false } } },
      [],
    ],
  ])('%s', (_, changes, expected) => {
    expect(due(changes)).toEqual(expected)
  })

  const settled = {
    shares: new Map([['a', 50]]),
    size: 50,
    replicas: 2,
    split: false,
    offer: 100,
    rooms: new Map([
      ['a', 50],
      ['b', 90],
    ]),
  }
  test('a short plan is placed again for a neighbour with room, though that room has not changed', () => {
    const withRoom = (room: number) => {
      const neighbours = new Map([
        ['a', { presence: 'online', room: 50, held: 50 }],
        ['b', { presence: 'online', room, held: 0 }],
      ])
      return reasonToPlace(
        { size: 50, replicas: 2, split: false, offer: 100, load: 0, neighbours },
        {
          ...settled,
          rooms: new Map([
            ['a', 50],
            ['b', room],
          ]),
        },
      )
    }
    expect([withRoom(90), withRoom(49)]).toEqual(['room', undefined])
  })

  test("a holder that another owner's claim pushed out of the plan keeps getting this one's backups", () => {
    const held = new Map([
      ['a', 50],
      ['b', 48],
      ['c', 3],
    ])
    expect([...withIncumbents(settled, held)]).toEqual([
      ['a', 50],
      ['b', 50],
    ])
  })
})

describe('the other members', () => {
  const verdict = { safe: true, copies: 2, replicas: 2, lastBackupMs: NOW - HOUR, periodMs: HOUR }
  const absent = (hours: number, changes = {}, ward = {}) =>
    unplanned(
      'laptop',
      {},
      {
        presence: 'away',
        verdict: { ...verdict, lastBackupMs: NOW - hours * HOUR },
        ward: { copies: 2, replicas: 2, ...ward },
        ...changes,
      },
    )
  test.each([
    ['online', unplanned('laptop', {}, { verdict }), true, []],
    ['of release 1', unplanned('laptop'), null, []],
    [
      'that only holds, and is off',
      unplanned('laptop', {}, { presence: 'lost', verdict: { safe: true, copies: 0, replicas: 2 } }),
      true,
      [],
    ],
    ['away for the weekend', absent(64), true, []],
    ['away for the weekend, with a holder yet to catch up', absent(64, {}, { copies: 1 }), false, []],
    ['that went to sleep in trouble', absent(1, { verdict: { ...verdict, safe: false } }), false, []],
    [
      'that has backed up since it was in trouble',
      absent(1, { verdict: { ...verdict, safe: false }, lastBackupMs: NOW }),
      true,
      [],
    ],
    [
      'that went to sleep short of a copy, which was made since',
      absent(1, { verdict: verdictOf(stateWith({ health: onlyOnNas })) }),
      true,
      [],
    ],
    ['that has not backed up for four days', absent(96), false, ['member-stale']],
    [
      'that is lost, and being repaired',
      absent(1, { presence: 'lost' }, { copies: 1, canBeMended: true }),
      false,
      ['member-stale', 'member-repair'],
    ],
    [
      'that is lost, with no room for a copy',
      absent(1, { presence: 'lost' }, { copies: 1 }),
      false,
      ['member-stale', 'member-short'],
    ],
    ['asleep, whose last copy has rotted', absent(1, {}, { copies: 0 }), false, ['member-short']],
  ])('a member %s', (_, laptop, safe, expected) => {
    const state = stateWith({
      config: { repairAfterMs: 72 * HOUR },
      neighbours: [neighbour('nas'), neighbour('pi'), laptop],
    })
    expect([membersOf(state).find(({ name }) => name === 'laptop').safe, codes(noticesOf(state))]).toEqual([
      safe,
      expected,
    ])
  })

  test('a holder that is alone speaks of a silent owner only after it has itself been awake for as long', () => {
    const noticesAfter = (awakeHours: number) => {
      const laptop = absent(120, { unseenMs: awakeHours * HOUR })
      const ownReport = { offered: 100, used: 10, holds: [[laptop.id, 10]] }
      const state = stateWith({ config: { repairAfterMs: 72 * HOUR }, ownReport, neighbours: [laptop] })
      return codes(noticesOf(state)).filter((code) => code.startsWith('member-'))
    }
    expect([noticesAfter(1), noticesAfter(73)]).toEqual([[], ['member-stale']])
  })

  test("a dead owner's only holder tells of rot, though it sees nobody", () => {
    const laptop = absent(120, { unseenMs: 73 * HOUR }, { copies: 0 })
    const ownReport = { offered: 100, used: 10, holds: [[laptop.id, 10]] }
    const state = stateWith({ config: { repairAfterMs: 72 * HOUR }, ownReport, neighbours: [laptop] })
    expect(codes(noticesOf(state))).toContain('member-short')
  })

  test('a holder that fills up is named to its owners, and to its own user', () => {
    const ownReport = { offered: 100, used: 90, holds: [], fullInDays: 0 }
    const neighbours = [
      neighbour('nas', { report: { fullInDays: 9 } }),
      neighbour('pi'),
      unplanned('tv', { fullInDays: 1 }),
    ]
    expect(
      noticesOf(stateWith({ ownReport, neighbours })).map(({ code, machine }) => [code, machine]),
    ).toEqual([
      ['store-filling', 'desk'],
      ['holder-filling', 'nas'],
    ])
  })
})
