import { access, constants, mkdir, realpath, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import { Stoppable } from '../../base/stoppable.js'
import type { Work } from '../../base/work.js'
import { syncFolder } from '../../storage/durable.js'
import { findEntry, namedSnapshot } from '../browse/find-entry.js'
import { pathFromText } from '../files/paths.js'
import { ProblemList, reasonOf } from '../files/problems.js'
import { OutOfReach } from '../replicas.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { ThreadPool } from '../threads/pool.js'
import type { RestoreRequest, RestoreResult } from '../vault.js'
import { BatchRestorer } from './batch-restorer.js'
import { PROCESS_MARK } from './drafts.js'
import { batchesBelow, bytesBelow } from './items.js'
import { KeptDrafts } from './kept-drafts.js'
import type { RestoreSettings } from './make-folders.js'
import { reasonForLack } from './reasons.js'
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
  const kept = new KeptDrafts()
  let totalBytes = found.path === '/' ? snapshot.bytes : undefined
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
        placeOf: (path) => (path === '/' ? target : target === '/' ? path : target + path),
        kept,
        onArrived: (bytes) => {
          doneBytes += bytes
          onProgress?.({ phase: 'restoring', doneBytes, totalBytes, doneFiles: restorer.files })
        },
      },
      snapshot.sources.map(({ path }) => pathFromText(path)),
      settings.overwrite,
    )
    const onMissing = (folder: string, error: unknown): void => {
      kept.areStillNeeded ||= error instanceof OutOfReach
      const reason = codeOf(error) === 'missing-chunk' ? reasonForLack(error) : reasonOf(error)
      problems.add(folder, `entries of this folder are missing: ${reason}`)
    }
    let measuring: Stoppable<unknown> | undefined
    let keep = true
    try {
      await restorer.begin()
      for await (const batch of batchesBelow(reader, found, onMissing)) {
        signal.throwIfAborted()
        // Only a whole snapshot knows its size. A part that takes more than one batch is measured on the side.
        if (totalBytes === undefined && !measuring) {
          if (batch.isLast) totalBytes = batch.items.reduce((sum, { size }) => sum + size, 0)
          else
            measuring = new Stoppable(signal, async (own) => {
              totalBytes = await bytesBelow(
                new ChunkReader(repository, own, { trustCatalog: true }),
                found,
                own,
              )
            })
        }
        await restorer.add(batch)
      }
      await restorer.finish()
    } catch (error) {
      // A disk that is full or failing is better off without them.
      keep = codeOf(error) !== 'target-full' && codeOf(error) !== 'target-failed'
      throw error
    } finally {
      measuring?.stop()
      await Promise.all([restorer.cleanUp({ keep }), measuring?.result])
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
