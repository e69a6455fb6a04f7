import { mkdirSync, realpathSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { Repository } from '../../src/backup/repository/repository.js'
import { restore } from '../../src/backup/restore/restore.js'
import { backup } from '../../src/backup/save/backup.js'
import type { BackupRequest, RestoreRequest } from '../../src/backup/vault.js'
import { noise, writeFiles } from './file-tree.js'
import { openReplicas, work } from './holders.js'

export const KEYS = { seal: noise(32, 'seal'), name: noise(32, 'name'), chunker: noise(32, 'chunker') }

/** After this, what was written has a stamp that a backup trusts. */
export const settle = () => setTimeout(40)

export async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = []
  for await (const item of items) all.push(item)
  return all
}

/** A source folder with these files, and a repository over real stores. */
export async function openOwner(
  files: Parameters<typeof writeFiles>[1] = {},
  { holders = 1, keys = KEYS } = {},
) {
  const world = await openReplicas(holders)
  const folder = realpathSync(world.folder)
  const [source, state] = [join(folder, 'source'), join(folder, 'state')]
  mkdirSync(source)
  writeFiles(source, files)
  // Otherwise chance decides whether a second backup shares the first one's folders.
  await settle()
  const open = () => Repository.open({ folder: state, keys, replicas: world.replicas })
  let restores = 0
  const owner = {
    ...world,
    folder,
    source,
    state,
    repository: await open(),
    backup: (request: Partial<BackupRequest> = {}, given: Parameters<typeof backup>[3] = work) => {
      const usual = { paths: [source], exclude: [], ownFolders: [state], machine: 'desk', settings: {} }
      const shipment = {
        admit: async () => {},
        conclude: async (record, groups) => {
          const isHeld = (id) => world.replicas.isInReach({ kind: 'pack', id })
          if (groups.every((packs) => packs.some(isHeld)))
            return owner.repository.saveSnapshot(record, given.signal)
        },
      }
      return backup(owner.repository, { ...usual, ...request }, { clock: world.clock, shipment }, given)
    },
    /** `copy` is where the source folder comes to lie. */
    restore: async (request: Partial<RestoreRequest> = {}, given: Parameters<typeof restore>[2] = work) => {
      const { target = join(folder, `target${restores++}`) } = request
      const result = await restore(owner.repository, { snapshot: 'latest', ...request, target }, given)
      return { ...result, target, copy: join(target, source) }
    },
    reopen: async (meanwhile?: () => unknown) => {
      await owner.repository.close()
      await meanwhile?.()
      owner.repository = await open()
    },
  }
  onTestFinished(() => owner.repository.close())
  return owner
}
