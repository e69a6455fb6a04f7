import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { scratchFolder, work } from '../support/holders.js'
import { HISTORY, openWorld, type World, withHistory } from '../support/vault.js'
import { disk, type Image, layOut } from '../support/volatile-disk.js'

vi.mock('node:fs/promises', async (real) =>
  (await import('../support/volatile-disk.js')).disk.wrap(await real()),
)

afterEach(() => {
  disk.stop()
  disk.skipSync = () => false
})

/** The files of each snapshot that was acknowledged and that nobody has asked to forget. */
type Promised = Map<string, string[]>

interface Operation {
  /** Sets the plan and the holders' states, as the daemon would after any start. */
  readonly arrange: (world: World) => void
  readonly run: (world: World, promised: Promised) => Promise<unknown>
  /** The holder that is stopped while the owner runs on. */
  readonly victim: number
  /** The copies that must exist at every moment. */
  readonly copies: number
}

const OPERATIONS: Record<string, Operation> = {
  backup: {
    arrange: () => {},
    run: async (world, promised) => promised.set((await world.backup(['a', 'g'])).snapshot, ['a', 'g']),
    victim: 1,
    copies: 1,
  },
  prune: {
    arrange: () => {},
    run: async ({ vault }) => {
      await vault.forget({ keep: { last: 1 } }, work)
      await vault.prune({}, work)
    },
    victim: 1,
    copies: 2,
  },
  repair: {
    arrange: ({ holders, place }) => {
      holders[0].state = 'lost'
      place([0, 1, 1])
    },
    run: ({ vault }) => vault.repair(work),
    victim: 2,
    copies: 1,
  },
  rebalancing: {
    arrange: ({ place }) => place([0, 1, 1]),
    run: ({ vault }) => vault.repair(work),
    victim: 2,
    copies: 2,
  },
}

/** Prune starts from three snapshots. The others start from what it leaves, which has fewer blobs and so steps. */
async function startOf(name: string) {
  const pruned = name !== 'prune'
  const start = starts.get(pruned) ?? (await makeStart(pruned))
  starts.set(pruned, start)
  return start
}

const starts = new Map<boolean, { image: Image; promised: Promised }>()

async function makeStart(pruned: boolean) {
  const world = await withHistory()
  if (pruned) {
    await OPERATIONS.prune.run(world, new Map())
    await world.expireReleased()
  }
  await world.vault.close()
  return { image: disk.written(world.folder), promised: new Map([[world.snapshots[2], HISTORY[2]]]) }
}

async function boot(image: Image, operation: Operation) {
  const folder = scratchFolder()
  layOut(image, folder)
  const world = await openWorld({ folder, count: 3 })
  operation.arrange(world)
  return world
}

/** Images that differ only in drafts, or in the bytes of the chunk catalog, are one case. */
const signatureOf = (image: Image) =>
  [...image]
    .flatMap(([path, bytes]) => (/^h.\/owners|ledger$/.test(path) ? [`${path} ${bytes.length}`] : []))
    .sort()
    .join()

async function expectRecovery(world: World, name: string, promised: Promised, { again = true } = {}) {
  const operation = OPERATIONS[name]
  expect(await world.ids()).toEqual(expect.arrayContaining([...promised.keys()]))
  await world.vault.refresh('h1', work)
  expect(world.vault.health().copies).toBeGreaterThanOrEqual(operation.copies)
  if (again) await operation.run(world, promised)
  expect(await world.vault.repair(work)).toMatchObject({ complete: true })
  await world.expireReleased()
  for (const [snapshot, files] of promised) await world.expectWhole(snapshot, files)
  expect(await world.vault.check({ readData: true }, work)).toMatchObject({
    ok: true,
    mended: 0,
    problems: [],
  })
  expect(world.vault.health().late).toEqual([])
  // Three files: what arrived before the crash is not stored twice.
  if (name === 'backup') expect(world.vault.health().sizeBytes).toBeLessThan(70_000)
  if (name === 'prune') expect(world.vault.health().sizeBytes).toBeLessThan(45_000)
  if (name === 'rebalancing') expect(world.holders[0].files()).toEqual([])
  await world.vault.close()
}

/** Runs the operation once, and returns what each step would have left to every machine. */
async function crashesOf(name: string) {
  const operation = OPERATIONS[name]
  const start = await startOf(name)
  const world = await boot(start.image, operation)
  const promised = new Map(start.promised)
  const crashes = new Map<string, { image: Image; promised: Promised }>()
  const record = () => {
    for (const powerCut of [true, false]) {
      const image = powerCut ? disk.synced() : disk.written()
      // Only these two write to the catalog, which a power cut sets back and a kill does not.
      const key = [powerCut && ['backup', 'prune'].includes(name), promised.size, signatureOf(image)].join()
      if (!crashes.has(key)) crashes.set(key, { image, promised: new Map(promised) })
    }
  }
  disk.watch(world.folder)
  disk.onStep = record
  await operation.run(world, promised)
  record()
  disk.stop()
  return [...crashes.values()]
}

test.each(Object.keys(OPERATIONS))(
  'every machine is killed, or loses power, at each step of %s',
  async (name) => {
    const crashes = await crashesOf(name)
    expect(crashes.length).toBeGreaterThan(5)
    for (const [step, { image, promised }] of crashes.entries()) {
      // Backups start threads and are slow, so only every eighth crash is followed by one.
      await expectRecovery(await boot(image, OPERATIONS[name]), name, promised, {
        again: name !== 'backup' || step % 8 === 6,
      })
    }
  },
)

test.each(Object.keys(OPERATIONS))(
  'a holder loses power at each step of %s, and the owner runs on',
  async (name) => {
    const operation = OPERATIONS[name]
    const start = await startOf(name)
    let fatalStep = 0
    for (let died = true; died; fatalStep++) {
      const world = await boot(start.image, operation)
      const victim = world.holders[operation.victim]
      const promised = new Map(start.promised)
      // Of the steps that would leave the same files, only the first is tried.
      const states = new Set<string>()
      let remains: Image | undefined
      disk.watch(world.folder)
      disk.onStep = (path) => {
        if (!path.startsWith(victim.path)) return
        const image = disk.synced(victim.path)
        if (states.add([...image.keys()].join()).size > fatalStep) remains ??= image
        if (remains) throw new Error('The power is off.')
      }
      await operation
        .run(world, promised)
        .catch((error) => expect(error).toMatchObject({ code: 'cannot-prune' }))
      disk.stop()
      died = remains !== undefined
      if (!remains) break
      layOut(remains, victim.path)
      await victim.open()
      await world.vault.refresh(victim.id, work)
      await expectRecovery(world, name, promised, { again: name !== 'backup' })
    }
    expect(fatalStep).toBeGreaterThan(3)
  },
)

test.each([
  ["a blob's bytes", (path: string, isFolder: boolean) => !isFolder && path.includes('kith-incoming')],
  ["a blob's name", (path: string) => /\/(pack|index|snapshot)\/..$/.test(path)],
  ['a new folder', (path: string) => /\/(pack|index|snapshot)$/.test(path)],
])('the crash test fails without the sync of %s', async (_, skipSync) => {
  const { image, promised } = await startOf('rebalancing')
  const world = await boot(image, OPERATIONS.rebalancing)
  disk.watch(world.folder)
  disk.skipSync = skipSync
  await world.vault.repair(work)
  const after = disk.synced()
  disk.stop()
  // Only what the new holder was given is in question.
  for (const path of after.keys()) if (path.startsWith(join('h0', 'owners'))) after.delete(path)
  await expect(
    expectRecovery(await boot(after, OPERATIONS.rebalancing), 'rebalancing', promised),
  ).rejects.toThrow(/expected 1 to be greater than or equal to 2/)
})
