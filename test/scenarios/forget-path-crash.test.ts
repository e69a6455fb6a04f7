import { afterEach, expect, test, vi } from 'vitest'
import { contents, forgetPath, without } from '../support/forget-path.js'
import { scratchFolder, work } from '../support/holders.js'
import { HISTORY, openWorld, withHistory } from '../support/vault.js'
import { disk, type Image, layOut } from '../support/volatile-disk.js'

vi.mock('node:fs/promises', async (real) =>
  (await import('../support/volatile-disk.js')).disk.wrap(await real()),
)

afterEach(() => disk.stop())

test('every machine is killed, or loses power, at each step: no other file is lost, and it can be finished or reversed', async () => {
  const first = await withHistory()
  const { snapshots } = first
  await first.vault.pin({ snapshots: [snapshots[0]], pinned: true }, work)
  const crashes = new Map<string, Image>()
  const record = () => {
    for (const image of [disk.synced(), disk.written()]) {
      const durable = [...image].filter(([path]) => /^h.\/owners|ledger$|manifest$|\/head$/.test(path))
      crashes.set(
        durable
          .map(([path, bytes]) => `${path} ${bytes.length}`)
          .sort()
          .join(),
        image,
      )
    }
  }
  disk.watch(first.folder)
  disk.onStep = record
  await forgetPath(first, 'a')
  record()
  disk.stop()
  console.log(`${crashes.size} distinct states were left.`)
  expect(crashes.size).toBeGreaterThan(20)

  for (const image of crashes.values()) {
    for (const ending of ['finish', 'reverse']) {
      const folder = scratchFolder()
      layOut(image, folder)
      const world = await openWorld({ folder, count: 2 })
      const { vault } = world
      const listed = await vault.snapshots({}, work)
      await vault.assess(work)
      const names = (await contents(world)).map((each) => each.filter((name) => name !== 'a').join())
      const safe = names.filter((_, at) => vault.copiesOf(listed[at].id) === 2)
      expect([...new Set(safe)]).toEqual(without('a').map(String))
      expect([...new Set(names.filter((_, at) => listed[at].pinned))]).toEqual(['b,c,d'])
      expect((await vault.forget({ keep: { last: 2 } }, work)).forgotten).toEqual([])

      if (ending === 'reverse') await vault.undelete({ snapshots: [] }, work)
      else await forgetPath(world, 'a').catch((error) => expect(error.message).toContain('taken out already'))
      expect(await vault.repair(work)).toMatchObject({ complete: true })
      await vault.prune({}, work)
      await world.expireReleased()
      expect(await contents(world)).toEqual(ending === 'reverse' ? HISTORY : without('a'))
      expect((await vault.snapshots({}, work))[0].pinned).toBe(true)
      expect(vault.health()).toMatchObject({ copies: 2, late: [] })
      await vault.close()
    }
  }
})
