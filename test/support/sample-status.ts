import type { Status } from '../../src/control/api.js'

/** A safe machine with two holders, for tests of what only presents a status. */
export function sampleStatus(changes: Partial<Status> = {}): Status {
  const holds = [{ name: 'desk', bytes: 3e9 }]
  return {
    name: 'desk',
    peerId: 'desk-id',
    addresses: [],
    safe: true,
    problems: [],
    notices: [],
    neighbours: ['nas', 'laptop'].map((name) => ({
      name,
      peerId: `${name}-id`,
      state: 'online',
      offered: 20e9,
      used: 3e9,
      holds,
      addresses: [],
    })),
    members: [
      {
        name: 'desk',
        state: 'online',
        lastBackup: '2027-01-11T10:00:00Z',
        copies: 2,
        replicas: 2,
        safe: true,
      },
      {
        name: 'laptop',
        state: 'lost',
        lastBackup: '2027-01-02T10:00:00Z',
        copies: 1,
        replicas: 2,
        safe: false,
      },
      { name: 'nas', state: 'online', lastBackup: null, copies: 0, replicas: 2, safe: true },
    ],
    backup: {
      paths: ['/data'],
      replicas: 2,
      copies: 2,
      sites: 1,
      spread: 'whole',
      size: 3e9,
      holders: ['nas', 'laptop'].map((name) => ({ name, bytes: 3e9 })),
      snapshots: 1,
      latest: {
        id: 'ab12',
        time: '2027-01-11T10:00:00Z',
        machine: 'desk',
        paths: ['/data'],
        files: 9,
        bytes: 5e9,
      },
    },
    store: { path: '/store', offered: 20e9, used: 5e9, released: 0, holds: [{ name: 'nas', bytes: 5e9 }] },
    activity: [],
    counters: { placements: 1, rounds: 38, sentBytes: 6e9, receivedBytes: 5e9, movedBytes: 7, faults: 2 },
    ...changes,
  }
}
