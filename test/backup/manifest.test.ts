import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { ManifestArchive } from '../../src/backup/manifest/archive.js'
import { type Fate, signHead, writeBlob, writeDecision } from '../../src/backup/manifest/format.js'
import { Pager } from '../../src/backup/manifest/pages.js'
import { signerOf } from '../../src/base/signing.js'
import type { BlobInfo } from '../../src/storage/blob.js'
import { noise } from '../support/file-tree.js'
import { DEVICES, OWNER, scratchFolder, work } from '../support/holders.js'
import { openWorld, type World, withHistory } from '../support/vault.js'

const keepLatest = ({ vault }: World) => vault.forget({ keep: { last: 1 } }, work)
const pinsOf = async ({ vault }: World) =>
  (await vault.snapshots({}, work)).flatMap(({ id, pinned }) => (pinned ? [id] : []))
const loseAllButManifest = ({ catalogPath }: World) => {
  for (const name of ['catalog', 'ledger']) rmSync(join(catalogPath, name), { recursive: true })
}

describe('a snapshot that was forgotten while a holder was away', () => {
  async function withStaleHolder() {
    const world = await withHistory()
    await world.states('online', 'away')
    await world.vault.forget({ snapshots: [world.snapshots[0]] }, work)
    await world.expireReleased()
    return world
  }

  test('stays forgotten when the catalog is lost', async () => {
    const world = await withStaleHolder()
    await world.reopen(() => loseAllButManifest(world))
    await world.states('away', 'online', 'away', 'away')
    expect(await world.ids()).toEqual(world.snapshots.slice(1))
    await world.vault.repair(work)
    expect(world.holders[1].files('snapshot')).toHaveLength(2)
  })

  test('is forgotten again by a recovered machine that meets that holder first', async () => {
    const world = await withStaleHolder()
    await world.recover()
    await world.states('away', 'online', 'away', 'away')
    expect(await world.ids()).toEqual(world.snapshots)
    await world.backup(['g'])
    await world.states('online', 'online')
    await world.vault.repair(work)
    expect(await world.ids()).toEqual([...world.snapshots.slice(1), expect.any(String)])
    expect(world.holders.slice(0, 2).map((holder) => holder.files('snapshot').length)).toEqual([3, 3])
  })
})

test('a snapshot that cannot be read is named when it is forgotten', async () => {
  const world = await withHistory()
  await world.states('online', 'away')
  const { snapshot } = await world.backup(['g'])
  await world.reopen(() => loseAllButManifest(world))
  await world.states('away', 'online')
  expect((await world.vault.forget({ snapshots: [snapshot] }, work)).forgotten).toMatchObject([
    { id: snapshot },
  ])
})

describe('a pin', () => {
  test("outlives the owner's disk", async () => {
    const world = await withHistory()
    await world.vault.pin({ snapshots: [world.snapshots[0]], pinned: true }, work)
    await world.recover()
    await keepLatest(world)
    expect(await world.ids()).toEqual([world.snapshots[0], world.snapshots[2]])
  })

  test('reaches the holders before the first backup after an upgrade', async () => {
    const world = await withHistory()
    await world.reopen(() => rmSync(join(world.catalogPath, 'manifest')))
    await world.vault.pin({ snapshots: [world.snapshots[0]], pinned: true }, work)
    await world.recover()
    expect(await pinsOf(world)).toEqual([world.snapshots[0]])
  })
})

describe('a snapshot that turns up late', () => {
  test('is pinned after a recovery, and nothing is pruned until its holder is heard', async () => {
    const world = await withHistory()
    await world.states('online', 'away')
    const { snapshot: late } = await world.backup(['g'])
    await world.recover()
    await world.states('away', 'online')
    await world.backup(['a'])
    await keepLatest(world)
    expect(world.vault.health()).toMatchObject({ unheard: ['h0'], late: [] })
    await expect(world.vault.prune({}, work)).rejects.toThrow('h0 may hold snapshots')
    await world.states('online', 'online')
    expect(world.vault.health()).toMatchObject({ unheard: [], late: [{ id: late }] })
    expect(await pinsOf(world)).toEqual([late])
  })

  test('is pinned after a rollback, and does not push out the backup that was made since', async () => {
    const world = await withHistory()
    const old = join(world.folder, 'old')
    await world.reopen(() => cpSync(world.catalogPath, old, { recursive: true }))
    await world.states('online', 'away')
    await world.backup(['g'])
    const { snapshot: late } = await world.backup(['h'])
    await world.reopen(() => {
      rmSync(world.catalogPath, { recursive: true })
      cpSync(old, world.catalogPath, { recursive: true })
    })
    world.clock.pass(60_000)
    await world.states('away', 'online', 'away', 'away')
    const { snapshot: since } = await world.backup(['i'])
    await world.states('online', 'online')
    await world.vault.repair(work)
    expect(await pinsOf(world)).toEqual([late])
    await keepLatest(world)
    expect(await world.ids()).toEqual([since, late])
  })

  test('is not pinned when this machine crashed while it sent it', async () => {
    const world = await withHistory()
    const { holder } = world.holders[0]
    const { put } = holder
    const atCrash = new Map<string, Buffer>()
    holder.put = (blob, ...rest) => {
      for (const name of blob.kind === 'snapshot' ? ['manifest', 'ledger'] : [])
        atCrash.set(name, readFileSync(join(world.catalogPath, name)))
      return put(blob, ...rest)
    }
    for (const each of world.holders)
      each.holder.writeManifest = () => Promise.reject(new Error('It crashed.'))
    const { snapshot } = await world.backup(['g'])
    await world.reopen(() => {
      for (const [name, bytes] of atCrash) writeFileSync(join(world.catalogPath, name), bytes)
    })
    expect(world.vault.health().snapshots).toBe(3)
    expect(await world.ids()).toEqual([...world.snapshots, snapshot])
    expect(await pinsOf(world)).toEqual([])
  })

  test('is not awaited by a new machine that lists a holder during its first backup', async () => {
    const world = await openWorld({ count: 2 })
    await world.states('online', 'away')
    const { holder } = world.holders[0]
    const { put } = holder
    holder.put = async (blob, ...rest) => {
      if (blob.kind === 'index') await world.vault.refresh('h0', work)
      return put(blob, ...rest)
    }
    await world.backup(['a'])
    expect(world.vault.health().unheard).toEqual([])
  })

  test('is still awaited after a crash that saved the ledger and not the manifest', async () => {
    const world = await openWorld({ count: 2 })
    const path = join(world.catalogPath, 'manifest')
    const blank = readFileSync(path)
    await world.backup(['a'])
    await world.recover()
    await world.states('online', 'away')
    await world.ids()
    await world.reopen(() => writeFileSync(path, blank))
    await world.vault.refresh('h0', work)
    expect(world.vault.health().unheard).toEqual(['h1'])
  })
})

describe("a holder's archive", () => {
  const headOf = (number: number, device = DEVICES[0], fields = {}) =>
    signHead(
      {
        ...{ owner: OWNER, device: device.id, number, replicas: 2, split: false, sizeBytes: 0 },
        ...{ copies: 0, unheard: [], spares: [], blobCount: 0, spareCount: 0 },
        ...{ holders: [], spoilt: [], decisions: [], blobs: [], ...fields },
      },
      device,
    )

  test('takes only a later manifest, that the owner signed with the present one in view', async () => {
    const ranks = new Map(DEVICES.map(({ id }, rank) => [id, rank]))
    const options = { folder: scratchFolder(), self: 'h0', rankOf: (_, device: string) => ranks.get(device) }
    const archive = await ManifestArchive.open(options)
    const offer = ({ bytes }: { bytes: Uint8Array }, replaces = archive.head(OWNER)?.id) =>
      archive.update(OWNER, { head: bytes, replaces, pages: [] }).then(
        () => 'taken',
        (error) => error.code,
      )
    const stranger = signerOf(Buffer.alloc(32, 9))
    expect([await offer(headOf(1)), await offer(headOf(2))]).toEqual(['taken', 'taken'])
    expect(await offer(headOf(1))).toBe('stale-manifest')
    expect(await offer(headOf(2, DEVICES[0], { replicas: 1 }))).toBe('stale-manifest')
    expect(await offer(headOf(3), headOf(1).id)).toBe('stale-manifest')
    expect(await offer(headOf(3, stranger))).toBe('bad-manifest')
    expect(await offer(headOf(3, stranger, { device: DEVICES[0].id }))).toBe('bad-manifest')
    expect(await offer(headOf(3, DEVICES[0], { owner: 'b2'.repeat(32) }))).toBe('bad-manifest')
    expect(await offer(headOf(1, DEVICES[1]))).toBe('taken')
    expect(await offer(headOf(99))).toBe('stale-manifest')
    expect((await ManifestArchive.open(options)).head(OWNER)?.id).toBe(headOf(1, DEVICES[1]).id)
  })

  const SNAPSHOT = 'c3'.repeat(32)
  function editionOf(number: number, fate: Fate | undefined, version: number) {
    const pages = new Pager(writeDecision).pages(fate ? [{ id: SNAPSHOT, fate, version, atMs: 1 }] : [])
    return { head: headOf(number, DEVICES[0], { decisions: pages.map(({ id }) => id) }), pages }
  }
  async function withPin() {
    const folder = scratchFolder()
    const archive = await ManifestArchive.open({ folder, self: 'h0', rankOf: () => 0 })
    const { head, pages } = editionOf(10, 'pinned', 1)
    await archive.update(OWNER, { head: head.bytes, pages: pages.map(({ bytes }) => bytes) })
    return { archive, page: pages[0], path: join(folder, OWNER, pages[0].id) }
  }

  test.each<[string, Fate | undefined, number, number]>([
    ['lacks the snapshot', undefined, 0, 10],
    ['is from before the pin', 'kept', 0, 10],
    ['forgets it without knowing of the pin', 'forgotten', 1, 10],
    ['has the pin', 'pinned', 1, 11],
    ['unpins it', 'kept', 2, 11],
    ['forgets it after the pin', 'forgotten', 2, 11],
  ])("with a pin, offered another member's later manifest that %s", async (_, fate, version, inForce) => {
    const { archive } = await withPin()
    const { head, pages } = editionOf(11, fate, version)
    await archive.follow(OWNER, async (pageId) => (pageId ? pages[0].bytes : head.bytes))
    expect(archive.head(OWNER)?.number).toBe(inForce)
  })

  test('deletes a page that is damaged, and not one that it cannot open just now', async () => {
    const { archive, page, path } = await withPin()
    rmSync(path)
    symlinkSync(scratchFolder(), path)
    expect([await archive.page(OWNER, page.id), existsSync(path)]).toEqual([undefined, true])
    rmSync(path)
    writeFileSync(path, 'damaged')
    expect([await archive.page(OWNER, page.id), existsSync(path)]).toEqual([undefined, false])
  })
})

test('a manifest of 100,000 blobs changes by a page for each new blob', () => {
  const ids = noise(32 * 100_003).toString('hex')
  const blobs = Array.from(
    { length: 100_003 },
    (_, at): BlobInfo => ({ kind: 'pack', id: ids.slice(64 * at, 64 * at + 64), sizeBytes: 2 ** 23 }),
  )
  const pager = new Pager(writeBlob)
  const before = new Set(pager.pages(blobs.slice(3)).map(({ id }) => id))
  const pages = pager.pages(blobs)
  const bytesOf = (some: typeof pages) => some.reduce((sum, { bytes }) => sum + bytes.length, 0)
  const changed = pages.filter(({ id }) => !before.has(id))
  expect(changed).toHaveLength(3)
  expect(bytesOf(changed)).toBeLessThan(bytesOf(pages) / 50)
})
