import { randomBytes } from 'node:crypto'
import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, test, vi } from 'vitest'
import { chunkId } from '../../src/backup/format/seal.js'
import type { ReplicaSet } from '../../src/backup/holders/replica-set.js'
import { PackWriter } from '../../src/backup/repository/pack-writer.js'
import { openContext } from '../../src/backup/vault/open-vault.js'
import { ReservedShipment } from '../../src/backup/vault/shipment.js'
import { KithError } from '../../src/base/errors.js'
import type { BlobInfo } from '../../src/storage/blob.js'
import { blobOf, flipByte, openReplicas, type TestHolder, work } from '../support/holders.js'
import { contentOf, FILE_BYTES, quickBackup } from '../support/quick-backup.js'
import { KEYS } from '../support/repository.js'
import { HISTORY, openWorld, optionsOf, requestFor, withHistory } from '../support/vault.js'

// So that an endless listing is quick to cut off.
vi.mock('../../src/storage/blob.js', async (real) => ({ ...(await real<object>()), MAX_BLOBS: 6000 }))

const names = (holder: TestHolder) => holder.files().map((path) => basename(path))
const phases = (requests: string[], verb: string) =>
  requests.filter((request, i) => request.startsWith(verb) && !requests.slice(i + 1, i + 2).includes(request))
const unreachable = () => Promise.reject(new KithError('unreachable', 'The link is down.'))

async function savePack(replicas: ReplicaSet, bytes = randomBytes(1000)) {
  return replicas.save(blobOf(bytes), bytes, work.signal)
}

describe('saving', () => {
  test('a split pack that one holder refuses goes to the next, and a full circle is named', async () => {
    const { replicas, holders, place } = await openReplicas(3)
    place([1, 1, 1], 'split')
    for (const [i, holder] of holders.entries()) holder.offerBytes = i === 0 ? 1000 : 5000
    for (let pack = 0; pack < 5; pack++) expect(await savePack(replicas)).toBe(2)
    expect(await savePack(replicas)).toBe(1)
    await expect(savePack(replicas)).rejects.toMatchObject({ code: 'no-space', message: /h0: .*h1: .*h2: / })
  })

  test('a save waits for a slow holder, and does not ask one that has just failed for every pack', async () => {
    const { replicas, holders } = await openReplicas(2)
    const { put } = holders[1].holder
    holders[1].holder.put = async (...request) => {
      await expect.poll(() => holders[0].receivedBytes, { interval: 2, timeout: 60_000 }).toBe(1000)
      return put(...request)
    }
    expect(await savePack(replicas)).toBe(2)
    let attempts = 0
    holders[1].holder.put = () => (attempts++ >= 0 ? unreachable() : Promise.resolve())
    expect([await savePack(replicas), await savePack(replicas), attempts]).toEqual([1, 1, 1])
  })

  test('a save outlasts a moment with no link at all, as after sleep, and gives up in the end', async () => {
    const { replicas, holders, clock } = await openReplicas(2)
    for (const holder of holders) holder.state = 'away'
    await expect(savePack(replicas)).rejects.toMatchObject({ code: 'no-holders', message: /Start h0 or h1/ })
    clock.sleep = async () => {
      for (const holder of holders) holder.state = 'online'
    }
    expect(await savePack(replicas)).toBe(2)
  })
})

describe('repair', () => {
  test('is silent when nothing is amiss, also with a holder away', async () => {
    const world = await withHistory()
    expect(world.vault.health()).toMatchObject({ copies: 2, snapshots: 3, broken: { ids: [] }, late: [] })
    await world.vault.repair(work)
    await world.states('online', 'away')
    world.requests()
    expect(await world.vault.repair(work)).toEqual({ copiedBytes: 0, releasedBytes: 0, complete: true })
    expect(world.requests().flat()).toEqual([])
    expect(world.vault.health().copies).toBe(2)
  })

  test('rebuilds each lost holder in turn from the survivor, and drains one that returns', async () => {
    const world = await withHistory()
    const [h0, , h2, h3] = world.holders
    const all = names(h0)
    await world.states('lost')
    expect(world.vault.health().copies).toBe(1)
    world.place([0, 1, 1])
    await world.vault.repair(work)
    expect(phases(h2.requests, 'put')).toEqual(['put pack', 'put index', 'put snapshot'])
    await world.states('lost', 'lost')
    world.place([0, 0, 1, 1])
    const { sizeBytes } = world.vault.health()
    expect(await world.vault.repair(work)).toEqual({
      copiedBytes: sizeBytes,
      releasedBytes: 0,
      complete: true,
    })
    expect([names(h2), names(h3), world.vault.health().copies]).toEqual([all, all, 2])
    await world.expectWhole(world.snapshots[0], HISTORY[0])
    await world.states('online')
    expect(await world.vault.repair(work)).toMatchObject({ copiedBytes: 0, releasedBytes: sizeBytes })
    expect(phases(h0.requests, 'release')).toEqual(['release snapshot', 'release index', 'release pack'])
    world.place([1, 0, 1])
    expect(await world.vault.repair(work)).toMatchObject({ copiedBytes: 0, releasedBytes: sizeBytes })
    expect([names(h0), names(h3), await world.ids()]).toEqual([all, [], world.snapshots])
  })

  test('catches up a holder that failed in mid-backup, and refills one that comes back empty', async () => {
    const world = await withHistory()
    const [h0, h1] = world.holders
    const { put } = h1.holder
    h1.holder.put = unreachable
    expect((await world.backup(['a', 'g'])).copies).toBe(1)
    expect(world.vault.health().copies).toBe(1)
    h1.holder.put = put
    await world.vault.repair(work)
    expect([names(h1), world.vault.health().copies]).toEqual([names(h0), 2])
    h0.wipe()
    await world.vault.refresh('h0', work)
    expect(world.vault.health()).toMatchObject({ copies: 1, faults: names(h1).length })
    await world.vault.repair(work)
    expect([names(h0), world.vault.health().copies]).toEqual([names(h1), 2])
  })

  test('a backup gives a new holder the older data before it returns, and the snapshot last', async () => {
    const world = await withHistory()
    world.place([1, 0, 1])
    await world.states('online', 'lost')
    expect((await world.backup(['a', 'g'])).copies).toBe(2)
    const puts = phases(world.holders[2].requests, 'put')
    expect(puts.indexOf('put snapshot')).toBe(puts.length - 1)
  })

  test('a backup stores again what every holder has lost, and the older snapshots are named as broken', async () => {
    const world = await withHistory()
    for (const holder of world.holders) holder.wipe()
    expect((await world.backup(HISTORY[2])).copies).toBe(2)
    await world.vault.repair(work)
    const broken = world.vault.health().broken.ids
    expect(broken.toSorted()).toEqual(world.snapshots.toSorted())
    await world.vault.forget({ snapshots: broken }, work)
    expect(await world.vault.check({}, work)).toMatchObject({ ok: true })
    await world.expectWhole('latest', HISTORY[2])
  })

  test('moves split packs to a new holder, no more than its share, and then rests', async () => {
    const world = await openWorld()
    world.place([1, 1, 2], 'split')
    const files = Array.from({ length: 24 }, (_, i) => `file ${i}`)
    await world.reopen(async () => {
      const context = await openContext(optionsOf(world, world.catalogPath))
      const { repository } = context
      for (const name of files) {
        const writer = new PackWriter(repository, work.signal)
        writer.addChunk('data', chunkId(KEYS, contentOf(name)), contentOf(name))
        await writer.finish()
      }
      const shipment = new ReservedShipment(context, {}, work.signal)
      await quickBackup(repository, requestFor(files), { clock: world.clock, shipment }, work)
      await Promise.all([context.ledger.save(), context.manifest.save(), repository.close()])
    })
    const dataOn = (holder: TestHolder) =>
      holder.files('pack').filter((path) => statSync(path).size > FILE_BYTES)
    const loads = () => world.holders.map((holder) => dataOn(holder).length)
    expect(loads()).toEqual([12, 12, 24, 0])
    world.place([1, 1, 1, 1], 'split')
    const { releasedBytes, complete } = await world.vault.repair(work)
    expect([Math.round(releasedBytes / FILE_BYTES), complete, loads()]).toEqual([12, true, [12, 12, 12, 12]])
    expect(await world.vault.repair(work)).toEqual({ copiedBytes: 0, releasedBytes: 0, complete: true })
    await world.states('lost')
    world.holders[1].offerBytes = 1
    await world.vault.repair(work)
    const copies = world.holders.slice(1).flatMap((holder) => dataOn(holder).map((path) => basename(path)))
    expect(copies).toHaveLength(48)
    expect(copies.every((id) => copies.filter((other) => other === id).length === 2)).toBe(true)
  })
})

describe('no copy is released', () => {
  type World = Awaited<ReturnType<typeof withHistory>>
  const claimAll = ({ holders }: World) => {
    holders[2].holder.put = async () => {}
    holders[2].holder.list = holders[0].holder.list
  }
  const cases: Record<string, (world: World) => unknown> = {
    'with an empty plan': ({ place }) => place([]),
    'with a plan of fewer than r holders': ({ place }) => place([0, 1]),
    'while the new holder is away': ({ states }) => states('online', 'online', 'away'),
    'while the holder that stays is away': ({ states }) => states('online', 'away'),
    'when the new holder is full': ({ holders }) => Object.assign(holders[2], { offerBytes: 0 }),
    'when the new holder only claims to have the copies': claimAll,
    'when the holder that stays has been emptied unseen, and is full': ({ holders }) => {
      holders[1].wipe()
      holders[1].offerBytes = 0
    },
    'when the copies that stay have rotted unseen': ({ holders }) => {
      for (const path of holders[1].files()) flipByte(path)
      holders[1].holder.put = async () => {}
    },
  }
  test.each(Object.keys(cases))('%s', async (name) => {
    const world = await withHistory()
    const before = names(world.holders[0])
    await world.vault.repair(work)
    world.place([0, 1, 1])
    await cases[name](world)
    for (let run = 0; run < 2; run++) expect((await world.vault.repair(work)).releasedBytes).toBe(0)
    expect(names(world.holders[0])).toEqual(before)
  })
})

describe('a holder that lies', () => {
  const fakes = (kind: BlobInfo['kind'], count: number) =>
    Array.from({ length: count }, () => ({ kind, id: randomBytes(32).toString('hex'), sizeBytes: 5 }))
  const listing = (blobs: Iterable<BlobInfo>) =>
    async function* () {
      yield* blobs
    }

  test('with a malformed, false or endless listing is not believed', async () => {
    const world = await withHistory()
    const [fake] = fakes('pack', 1)
    const endless = { [Symbol.iterator]: () => ({ next: () => ({ value: fake, done: false }) }) }
    for (const blobs of [
      [{ ...fake, id: '../x' }],
      [{ ...fake, sizeBytes: 2 ** 50 }],
      fakes('snapshot', 500),
      endless,
    ]) {
      world.holders[2].holder.list = listing(blobs)
      await expect(world.vault.refresh('h2', work)).rejects.toMatchObject({ code: 'bad-listing' })
    }
    expect(world.holders[2].requests.length).toBeLessThan(100)
    expect(await world.ids()).toEqual(world.snapshots)
    expect(await world.vault.prune({}, work)).toMatchObject({ releasedBlobs: 0 })
  })

  test('about packs, sizes and releases changes no count, and gets nothing copied or hidden', async () => {
    const world = await withHistory()
    const [h0, , h2] = world.holders
    const health = world.vault.health()
    const real = h0.files('snapshot').map((path) => blobOf(readFileSync(path), 'snapshot'))
    const packs = h0.files('pack').map((path) => ({ ...blobOf(readFileSync(path)), sizeBytes: 1 }))
    const forged = randomBytes(100)
    await h2.holder.put(blobOf(forged, 'snapshot'), forged, work.signal)
    const released = real.map((blob) => ({ ...blob, keptForMs: 1e300 }))
    h2.holder.list = listing([...fakes('pack', 300), ...packs, ...released, blobOf(forged, 'snapshot')])
    await world.states('away', 'away')
    await world.recover()
    await world.vault.refresh('h2', work)
    await world.states('online', 'online')
    expect(await world.ids()).toEqual(world.snapshots)
    expect((await world.vault.repair(work)).copiedBytes).toBe(0)
    expect(world.vault.health()).toMatchObject({ copies: 2, sizeBytes: health.sizeBytes })
    world.requests()
    expect((await world.backup(HISTORY[2])).copies).toBe(2)
    expect(h2.requests.length).toBeLessThan(20)
    await world.expectWhole(world.snapshots[0], HISTORY[0])
  })
})

describe('the catalog', () => {
  test('is rebuilt by a recovered machine that meets the holders of a split backup one at a time', async () => {
    const world = await withHistory({ replicas: 1 })
    const [h0, h1] = world.holders
    const bySize = h0.files('pack').sort((a, b) => statSync(b).size - statSync(a).size)
    for (const [i, path] of bySize.entries()) rmSync(i % 2 ? path : path.replace(h0.path, h1.path))
    world.place([])
    await world.states('away', 'away', 'away', 'lost')
    await world.recover()
    await world.states('online')
    expect(await world.ids()).toEqual(world.snapshots)
    expect(await world.vault.settings()).toEqual({ names: HISTORY[2] })
    expect(world.vault.health().copies).toBe(0)
    await expect(world.vault.prune({}, work)).rejects.toMatchObject({ code: 'cannot-prune' })
    await world.vault.repair(work)
    await world.reopen()
    await world.states('online', 'online')
    expect(world.vault.health()).toMatchObject({ copies: 1, broken: { ids: [] }, late: [] })
    for (const [i, files] of HISTORY.entries()) await world.expectWhole(world.snapshots[i], files)
    expect(
      world
        .requests()
        .flat()
        .filter((request) => request.startsWith('release')),
    ).toEqual([])
  })

  test('survives a torn or damaged ledger, and refuses a newer one', async () => {
    const world = await withHistory()
    const ledger = join(world.catalogPath, 'ledger')
    for (const damage of [
      () => truncateSync(ledger, 1500),
      () => flipByte(ledger),
      () => flipByte(ledger, 0),
    ]) {
      await world.reopen(damage)
      expect(await world.vault.repair(work)).toEqual({ copiedBytes: 0, releasedBytes: 0, complete: true })
      await world.reopen()
      expect(world.vault.health()).toMatchObject({ copies: 2, snapshots: 3, late: [] })
    }
    writeFileSync(ledger, 'kith-ledger 2\n')
    await expect(world.open()).rejects.toMatchObject({ code: 'newer-format' })
  })
})
