import { rmSync } from 'node:fs'
import { expect, test } from 'vitest'
import type { Daemon } from '../support/daemons.js'
import { ask, eventually, liveBlobs, MixedCircle, type Saved, safeOn, snapshotIds } from './mixed-circle.js'

const FILE_BYTES = 500_000
/** A newer version may send records of its own, but nothing near the size of a file. */
const RECORD_BYTES = 20_000

/** A circle of release 1 with three snapshots. Each adds a file, so forgetting one frees no file's data. */
async function circleOfRelease1() {
  const circle = new MixedCircle()
  const [owner, ...holders] = await circle.found({ desk: 'old', nas: 'old', pi: 'old' })
  const saved: Saved[] = []
  for (const name of ['a', 'b', 'c']) saved.push(await circle.backUp(owner, { [name]: FILE_BYTES }))
  for (const holder of holders) expect(await receivedBy(holder)).toBeGreaterThan(3 * FILE_BYTES)
  return { circle, owner, holders, saved }
}

async function receivedBy(holder: Daemon): Promise<number> {
  return (await ask(holder, 'status')).counters.receivedBytes
}

/** Notes what the holders have, and what their daemons have received. */
class Traffic {
  readonly #blobs: Map<string, number>
  readonly #received = new Map<Daemon, number>()

  constructor(private readonly holders: Daemon[]) {
    const blobs = holders.flatMap((holder) => liveBlobs(holder))
    this.#blobs = new Map(blobs.map(({ path, mtimeMs }) => [path, mtimeMs]))
  }

  static async from(holders: Daemon[]) {
    const traffic = new Traffic(holders)
    for (const holder of holders) traffic.#received.set(holder, await receivedBy(holder))
    return traffic
  }

  /** A daemon counts from its start. */
  restarted(holder: Daemon) {
    this.#received.set(holder, 0)
  }

  async expectNothingSentAgain() {
    for (const holder of this.holders) {
      const written = liveBlobs(holder).filter(({ path, mtimeMs }) => this.#blobs.get(path) !== mtimeMs)
      expect(written.filter(({ path }) => this.#blobs.has(path))).toEqual([])
      expect(written.reduce((sum, { size }) => sum + size, 0)).toBeLessThan(RECORD_BYTES)
      expect((await receivedBy(holder)) - this.#received.get(holder)).toBeLessThan(RECORD_BYTES)
    }
  }
}

/** A check replaces whatever the owner takes to be missing, so after it nothing is still about to be sent. */
async function expectUnchanged(owner: Daemon, kept: Saved[], traffic: Traffic) {
  expect(await ask(owner, 'check')).toMatchObject({ ok: true, mended: 0 })
  const snapshots = await ask(owner, 'snapshots')
  expect(snapshots.map(({ id, pinned = false }) => ({ id, pinned }))).toEqual(
    kept.map(({ id }) => ({ id, pinned: false })),
  )
  await traffic.expectNothingSentAgain()
}

/** The owner is new by now. At the end, a backup of the same files still finds all its data there. */
async function upgradeHolders(
  circle: MixedCircle,
  owner: Daemon,
  holders: Daemon[],
  kept: Saved[],
  traffic: Traffic,
) {
  for (const holder of holders) {
    await circle.upgrade(holder)
    traffic.restarted(holder)
    await eventually(async () =>
      expect((await ask(owner, 'status')).neighbours).toMatchObject([
        { state: 'online' },
        { state: 'online' },
      ]),
    )
    await safeOn(owner, holders)
    await expectUnchanged(owner, kept, traffic)
  }
  expect(await ask(owner, 'place')).toMatchObject({ moves: [], copies: 2 })
  for (const snapshot of kept) await circle.expectRestores(owner, snapshot)
  await expectUnchanged(owner, [...kept, await circle.backUp(owner, {})], traffic)
  await safeOn(owner, holders)
}

test('an owner and then its holders are upgraded in place', async () => {
  const { circle, owner, holders, saved } = await circleOfRelease1()
  const traffic = await Traffic.from(holders)
  await circle.upgrade(owner)
  await safeOn(owner, holders)
  await expectUnchanged(owner, saved, traffic)
  await upgradeHolders(circle, owner, holders, saved, traffic)
})

test('a snapshot that release 1 forgot while a holder was away stays forgotten', async () => {
  const { circle, owner, holders, saved } = await circleOfRelease1()
  const [[forgotten, ...kept], [away]] = [saved, holders]
  const traffic = await Traffic.from(holders)
  await circle.stop(away)
  await ask(owner, 'forget', forgotten.id)
  await circle.upgrade(owner)
  expect(liveBlobs(away, 'snapshot')).toHaveLength(3)

  await circle.bringBack(away)
  traffic.restarted(away)
  await eventually(() => expect(liveBlobs(away, 'snapshot')).toHaveLength(2))
  await safeOn(owner, holders)
  await expectUnchanged(owner, kept, traffic)
  await upgradeHolders(circle, owner, holders, kept, traffic)
  expect(await snapshotIds(owner, '--deleted')).toEqual([forgotten.id])
})

test('a recovered machine that is upgraded before its restore is still held', async () => {
  const { circle, owner, holders, saved } = await circleOfRelease1()
  const traffic = await Traffic.from(holders)
  await circle.destroy(owner)
  rmSync(circle.sourceOf(owner), { recursive: true })
  const heir = await circle.recover(owner, 'old', holders[0])
  const held = () =>
    eventually(async () =>
      expect(await ask(heir, 'status')).toMatchObject({
        problems: expect.arrayContaining([expect.objectContaining({ code: 'held' })]),
        backup: { snapshots: 3, copies: 2 },
      }),
    )
  await held()

  await circle.upgrade(heir)
  await expectUnchanged(heir, saved, traffic)
  await held()
  await ask(heir, 'restore', 'latest', '--target', '/')
  await safeOn(heir, holders)
  await upgradeHolders(circle, heir, holders, saved, traffic)
})
