import { expect, test } from 'vitest'
import { ProblemList } from '../../src/backup/files/problems.js'
import type { SnapshotRecord } from '../../src/backup/format/snapshot.js'
import { SourceWatch } from '../../src/backup/save/source-watch.js'

test.each([
  ['nothing', { files: 0, bytes: 0 }, true],
  ['a stray file', { files: 1, bytes: 200 }, true],
  ['its files again', { files: 3, bytes: 900 }, undefined],
  ['one large file', { files: 1, bytes: 5e9 }, undefined],
])('a path that was absent, with no known snapshot that has it, now has %s', (_, now, absent) => {
  const last = {
    sources: [{ path: '/photos', files: 0, bytes: 0, absent: true }],
  } as unknown as SnapshotRecord
  const [watch, problems] = [new SourceWatch(['/photos'], [last]), new ProblemList()]
  watch.note('/photos', now)
  const { sources } = watch.conclude({ vanished: [], mounts: [], sourceMounts: [] }, problems)
  expect([sources[0].absent, problems.summary().problemCount]).toEqual([absent, absent ? 1 : 0])
})
