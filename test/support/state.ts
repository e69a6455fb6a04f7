import type { NeighbourState, State } from '../../src/node/policy/state.js'

export const MB = 1e6
const SELF = '0'.repeat(64)

/** Online, planned, and with a whole copy of the 10 MB that `stateWith` backs up. */
export function neighbour(
  name: string,
  { report = {}, ...changes } = {} as Record<string, unknown>,
): NeighbourState {
  return {
    id: name,
    name,
    site: '',
    presence: 'online',
    awayMs: 0,
    isPlanned: true,
    epoch: 1,
    ahead: [],
    report: { offered: 100 * MB, used: 10 * MB, released: 0, holds: [[SELF, 10 * MB]], ...report },
    ...changes,
  }
}

/** A machine that is safe and has nothing to do. Each part that is given is merged into that. */
export function stateWith(
  { config, health, backlog, schedule, store, recovery, ...changes } = {} as Record<string, never>,
): State {
  const nowMs = changes.nowMs ?? Date.parse('2026-03-01T12:00:00Z')
  const held = new Map(['nas', 'pi'].map((id) => [id, 10 * MB]))
  const none = { ids: [], leads: [] }
  return {
    nowMs,
    self: SELF,
    name: 'desk',
    site: '',
    config: {
      replicas: 2,
      spread: 'whole',
      algorithm: 'level',
      paths: ['/docs'],
      schedule: { everyMs: 3_600_000 },
      keep: {},
      ...config,
    },
    isConfigEmpty: false,
    neighbours: [neighbour('nas'), neighbour('pi')],
    refusals: [],
    hasTwin: false,
    store: { offeredBytes: 100 * MB, usedBytes: 0, releasedBytes: 0, owners: new Map(), ...store },
    ownReport: { offered: 100 * MB, used: 0, holds: [] },
    health: {
      copies: 2,
      scarcestOn: [['nas', 'pi']],
      sites: { whole: [''], vital: [''] },
      sizeBytes: 10 * MB,
      held,
      useful: health?.held ?? held,
      snapshots: 1,
      latest: { id: 'f'.repeat(64), paths: ['/docs'], files: 1 },
      aboutLatest: { scheduled: true, restorable: true, problemCount: 0, absent: [] },
      broken: none,
      unread: none,
      late: [],
      unheard: [],
      unanswering: [],
      ...health,
    },
    backlog: { expired: 0, mustKeepAll: false, publish: { holderIds: [], circumstances: '' }, ...backlog },
    placement: undefined,
    schedule: schedule ?? { held: false, sinceMs: nowMs },
    recovery: { isPending: false, missingPaths: [], ...recovery },
    running: new Set(),
    setbacks: new Map(),
    ...changes,
  }
}
