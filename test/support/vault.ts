import { cpSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { afterAll, expect, onTestFinished } from 'vitest'
import { openContext, openVault } from '../../src/backup/vault/open-vault.js'
import { ReservedShipment } from '../../src/backup/vault/shipment.js'
import type { Vault } from '../../src/backup/vault.js'
import { silentLog } from '../../src/base/log.js'
import { writeFiles } from './file-tree.js'
import { DAY_MS, openHolders, scratchFolder, signatoryOf, work } from './holders.js'
import { contentOf, quickBackup } from './quick-backup.js'
import { KEYS } from './repository.js'

/** The files of the three snapshots that `withHistory` starts from. */
export const HISTORY = [
  ['a', 'b', 'c', 'd'],
  ['a', 'e'],
  ['a', 'f'],
]

const shared = realpathSync(mkdtempSync(join(tmpdir(), 'kith-test-')))
export const SOURCE = join(shared, 'source')
afterAll(() => rmSync(shared, { recursive: true, force: true }))

export const requestFor = (names: string[]) => ({
  paths: [SOURCE],
  exclude: [],
  ownFolders: [],
  machine: 'desk',
  settings: { names },
})

export type World = Awaited<ReturnType<typeof openWorld>>

/** All of the owner's state lies in `path`, so that a copy of it is a copy of the state folder. */
export const optionsOf = ({ neighbourhood, clock }, path: string, generation = 0) => ({
  catalogPath: path,
  manifestPath: join(path, 'manifest'),
  keys: KEYS,
  signatory: signatoryOf(generation),
  neighbourhood,
  clock,
  log: silentLog,
})

/** A vault with its catalog in `folder`/catalog, over holders with real stores. */
export async function openWorld(options: Parameters<typeof openHolders>[1] & { count?: number } = {}) {
  const base = await openHolders(options.count ?? 4, options)
  const catalogPath = join(base.folder, 'catalog')
  let generation = 0
  const open = (path = catalogPath, keys = KEYS) => openVault({ ...optionsOf(base, path, generation), keys })
  const world = {
    ...base,
    catalogPath,
    open,
    vault: await open(),
    async reopen(meanwhile?: () => unknown) {
      await world.vault.close()
      await meanwhile?.()
      world.vault = await open()
    },
    /** The owner's machine is replaced by one that has only the keys. */
    recover: () =>
      world.reopen(() => {
        generation = Math.min(generation + 1, 2)
        rmSync(catalogPath, { recursive: true })
      }),
    /** The source folder exists only while it is backed up. */
    async backup(names: string[], vault?: Vault) {
      writeFiles(SOURCE, Object.fromEntries(names.map((name) => [name, contentOf(name)])))
      return (vault ?? world.vault)
        .backup(requestFor(names), work)
        .finally(() => rmSync(SOURCE, { recursive: true }))
    },
    async expectWhole(snapshot: string, names: string[], vault?: Vault) {
      for (const name of names) {
        const bytes = await buffer(
          (vault ?? world.vault).readFile({ snapshot, path: join(SOURCE, name) }, work),
        )
        expect(bytes.equals(contentOf(name)), `file ${name}`).toBe(true)
      }
    },
    ids: async (deleted = false) => (await world.vault.snapshots({ deleted }, work)).map(({ id }) => id),
    /** One state for each holder in turn. Those that come online are listed, as the daemon would. */
    async states(...states: ('online' | 'away' | 'lost')[]) {
      const back = base.holders.filter(({ state }, i) => state !== 'online' && states[i] === 'online')
      for (const [i, state] of states.entries()) base.holders[i].state = state
      for (const { id } of back) await world.vault.refresh(id, work)
    },
    async expireReleased() {
      base.clock.pass(15 * DAY_MS)
      for (const { store } of base.holders) await store.expire()
    },
    /** The requests that holders got since the last call. */
    requests: () => base.holders.map((holder) => holder.requests.splice(0)),
  }
  onTestFinished(() => world.vault.close())
  return world
}

let history: Promise<string[]> | undefined

async function makeHistory(folder: string) {
  const base = await openHolders(2, { folder })
  const context = await openContext(optionsOf(base, join(folder, 'catalog')))
  const { repository, survey, ledger, manifest } = context
  await survey.list(base.holders, 60_000, work.signal)
  const ids = []
  for (const names of HISTORY) {
    const shipment = new ReservedShipment(context, {}, work.signal)
    ids.push(
      (await quickBackup(repository, requestFor(names), { clock: base.clock, shipment }, work)).snapshot,
    )
    shipment.end()
  }
  await Promise.all([ledger.save(), manifest.save(), repository.close()])
  return ids
}

/** A world with the snapshots of HISTORY on h0 and h1. */
export async function withHistory(options: { replicas?: number } = {}) {
  const template = join(shared, 'history')
  history ??= makeHistory(template)
  const snapshots = await history
  const folder = scratchFolder()
  cpSync(template, folder, { recursive: true })
  return Object.assign(await openWorld({ ...options, folder }), { snapshots })
}
