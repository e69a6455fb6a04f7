import { expect, test } from 'vitest'
import type { StoredSnapshot } from '../../src/backup/format/snapshot.js'
import { expired } from '../../src/backup/history/retention.js'
import type { Standing } from '../../src/backup/safety/model.js'

type Sketch = Partial<StoredSnapshot> & Partial<Standing> & { pinned?: boolean }

const source = (path: string, fields = {}) => ({ path, files: 5, problems: 0, ...fields })
const MISSING = { files: 0, problems: 1, absent: true }

/** The places of the snapshots that stay when the rules keep only the last. */
function staying(...sketches: Sketch[]) {
  const all = sketches.map((sketch, at) => ({
    ...{ id: String(at), startMs: at, sources: [source('/home')], problems: 0 },
    ...{ mayLose: 1, restorers: ['nas', 'laptop'], weakest: [], isBroken: false },
    sites: { whole: [''], vital: [''] },
    ...sketch,
  }))
  const standings = new Map(all.map((each) => [each.id, each]))
  const gone = expired(all as StoredSnapshot[], [{ last: 1 }], standings, (id) => !!all[Number(id)].pinned)
  return all.flatMap((each, at) => (gone.includes(each as StoredSnapshot) ? [] : [at]))
}

test('a pinned snapshot stays', () => {
  expect(staying({}, { pinned: true }, {}, {})).toEqual([1, 3])
})

test("each holder's newest stays, and the newest with each number of copies", () => {
  const on = (...restorers: string[]) => ({ restorers, mayLose: restorers.length - 1 })
  expect(staying(on('laptop'), on('laptop'), on('nas'), on('nas'))).toEqual([1, 3])
  const split = (mayLose: number) => ({ restorers: [], mayLose })
  expect(staying(split(1), split(1), split(0), split(0))).toEqual([1, 3])
})

test('the newest snapshot that would outlive a fire stays', () => {
  const exposed = (...vital: string[]) => ({ sites: { whole: ['home'], vital } })
  expect(staying(exposed(), exposed(), exposed('home'), exposed('home'))).toEqual([1, 3])
})

test('a broken snapshot takes the place of no whole one', () => {
  const broken = { mayLose: -1, restorers: [], isBroken: true }
  expect(staying({}, {}, broken, broken)).toEqual([1, 3])
})

test("a snapshot that has yet to be read stays, since it may be some holder's newest", () => {
  expect(staying({}, { mayLose: -1, restorers: [] }, {}, {})).toEqual([1, 3])
})

test("each path's newest complete snapshot stays", () => {
  const withPhotos = (fields = {}) => ({ sources: [source('/home'), source('/photos', fields)] })
  const [whole, partly, missing] = [withPhotos(), withPhotos({ problems: 2 }), withPhotos(MISSING)]
  expect(staying(whole, whole, partly, partly, missing, missing)).toEqual([1, 3, 5])
})

test('the last snapshot of a dropped path stays', () => {
  const both = { sources: [source('/home'), source('/photos')] }
  expect(staying(both, both, {}, {})).toEqual([1, 3])
})

test('the last snapshot of an absent disk stays until the disk is back', () => {
  const withDisk = (absent: boolean) => ({ disks: [{ path: '/home/usb', files: 3, absent }] })
  const history = [false, false, true, true].map(withDisk)
  expect(staying(...history)).toEqual([1, 3])
  expect(staying(...history, withDisk(false))).toEqual([4])
})
