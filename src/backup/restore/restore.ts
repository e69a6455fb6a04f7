import { access, constants, mkdir, realpath, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import { syncFolder } from '../../storage/durable.js'
import { findEntry, namedSnapshot } from '../browse/find-entry.js'
import { pathFromText } from '../files/paths.js'
import { ProblemList, reasonOf } from '../files/problems.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { ThreadPool } from '../threads/pool.js'
import type { RestoreRequest, RestoreResult } from '../vault.js'
import { BatchRestorer } from './batch-restorer.js'
import { PROCESS_MARK } from './drafts.js'
import { NO_COPY } from './fetcher.js'
import { batchesBelow } from './items.js'
import type { RestoreSettings } from './make-folders.js'
import type { RestoreTasks } from './worker.js'

/** Writes each file at the target plus its own path. What it could not restore, it names. All is synced on return. */
export async function restore(
  repository: Repository,
  request: RestoreRequest,
  { signal, onProgress }: Work,
): Promise<Omit<RestoreResult, 'warnings'>> {
  const snapshot = await namedSnapshot(repository, request.snapshot, signal)
  const reader = new ChunkReader(repository, signal)
  const found = await findEntry(reader, snapshot, request.path)
  const { target, volume } = await openTarget(request.target)
  const settings: RestoreSettings = {
    target,
    overwrite: request.overwrite ?? false,
    processMark: PROCESS_MARK,
  }
  const problems = new ProblemList()
  const totalBytes = found.path === '/' ? snapshot.bytes : undefined
  let doneBytes = 0
  // The threads do not hear the signal: after it they still have drafts to remove.
  const setUp = { keys: repository.keys, settings }
  return ThreadPool.use({ kind: 'restore', setUp }, async (threads: ThreadPool<RestoreTasks>) => {
    const restorer: BatchRestorer = new BatchRestorer(
      {
        repository,
        reader,
        threads,
        signal,
        problems,
        volumes: new Map([[volume, target]]),
        placeOf: (path) => (target === '/' ? path : target + path),
        onWritten: (bytes) => {
          doneBytes += bytes
          onProgress?.({ phase: 'restoring', doneBytes, totalBytes, doneFiles: restorer.files })
        },
      },
      snapshot.sources.map(({ path }) => pathFromText(path)),
      settings.overwrite,
    )
    const onMissing = (folder: string, error: unknown): void =>
      problems.add(
        folder,
        `entries of this folder are missing: ${codeOf(error) === 'missing-chunk' ? NO_COPY : reasonOf(error)}`,
      )
    try {
      for await (const batch of batchesBelow(reader, found, onMissing)) {
        signal.throwIfAborted()
        await restorer.add(batch)
      }
      await restorer.finish()
    } finally {
      await restorer.cleanUp()
    }
    return { snapshot: snapshot.id, files: restorer.files, bytes: restorer.bytes, ...problems.summary() }
  })
}

async function openTarget(path: string): Promise<{ target: string; volume: number }> {
  try {
    const firstMade = await mkdir(path, { recursive: true })
    for (let made = path; firstMade && made.length >= firstMade.length; made = dirname(made))
      await syncFolder(dirname(made))
    const target = await realpath(path, 'latin1')
    // A restore in place goes through `/`, which few may write.
    if (target !== '/') await access(path, constants.W_OK)
    return { target, volume: (await stat(path)).dev }
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it is not a folder' : reasonOf(error)
    throw new KithError('bad-target', `Cannot restore into ${path}: ${cause}. Choose another --target.`)
  }
}
