import { codeOf } from '../../base/errors.js'
import { Stoppable } from '../../base/stoppable.js'
import type { Work } from '../../base/work.js'
import { namedSnapshot } from '../browse/find-entry.js'
import { pathFromText } from '../files/paths.js'
import { ProblemList, reasonOf } from '../files/problems.js'
import { OutOfReach } from '../replicas.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { ThreadPool } from '../threads/pool.js'
import type { RestoreRequest, RestoreResult } from '../vault.js'
import { BatchRestorer } from './batch-restorer.js'
import { PROCESS_MARK } from './drafts.js'
import type { RestoreParts } from './file-restorer.js'
import { HardLinks } from './hard-links.js'
import { batchesBelow, bytesBelow } from './items.js'
import { KeptDrafts } from './kept-drafts.js'
import { layOut } from './layout.js'
import type { RestoreSettings } from './make-folders.js'
import { Ownership } from './ownership.js'
import { Planner } from './planner.js'
import { Preview } from './preview.js'
import { reasonForLack } from './reasons.js'
import type { RestoreTasks } from './worker.js'

/** Writes the chosen files into the target. What it could not restore, it names. All is synced on return. */
export async function restore(
  repository: Repository,
  request: RestoreRequest,
  { signal, onProgress }: Work,
): Promise<RestoreResult> {
  const { overwrite = false, dryRun = false } = request
  const snapshot = await namedSnapshot(repository, request.snapshot, signal)
  const reader = new ChunkReader(repository, signal)
  const problems = new ProblemList()
  const kept = new KeptDrafts()
  const onMissing = (folder: string, error: unknown): void => {
    kept.areStillNeeded ||= error instanceof OutOfReach
    const reason = codeOf(error) === 'missing-chunk' ? reasonForLack(error) : reasonOf(error)
    problems.add(folder, `entries of this folder are missing: ${reason}`)
  }
  const { choices, destinations, moved, succession } = await layOut({ reader, snapshot, onMissing }, request)
  const settings: RestoreSettings = {
    target: destinations[0].place,
    overwrite,
    dryRun,
    processMark: PROCESS_MARK,
  }
  const done = { files: 0, bytes: 0, unchanged: 0 }
  const phase = dryRun ? 'comparing' : 'restoring'
  let totalBytes = choices[0]?.found.path === '/' ? snapshot.bytes : undefined
  let doneBytes = 0
  // The threads do not hear the signal: after it they still have drafts to remove.
  const setUp = { keys: repository.keys, settings }
  return ThreadPool.use({ kind: 'restore', setUp }, async (threads: ThreadPool<RestoreTasks>) => {
    const parts: RestoreParts = {
      repository,
      reader,
      threads,
      signal,
      problems,
      volumes: new Map(destinations.map(({ place, stats }) => [stats.dev, place])),
      kept,
      onArrived: (bytes, { quietly = false } = {}) => {
        doneBytes += bytes
        if (!quietly) onProgress?.({ phase, doneBytes, totalBytes, doneFiles: done.files })
      },
      onDone: (items) => {
        done.files += items.length
        for (const { size } of items) done.bytes += size
      },
    }
    const names = { users: snapshot.users, groups: snapshot.groups }
    const ownership = new Ownership(await threads.leastBusy().call('accounts', { names, succession }))
    const links = new HardLinks(parts)
    const sources = snapshot.sources.map(({ path }) => pathFromText(path))
    const planner = new Planner(parts, { sources, overwrite, links, ownership })
    const restorer = dryRun
      ? undefined
      : new BatchRestorer(
          parts,
          links,
          destinations.map(({ place }) => place),
        )
    const preview = dryRun ? new Preview() : undefined
    let measuring: Stoppable<unknown> | undefined
    let keep = true
    try {
      await restorer?.begin()
      for await (const { items, complete, isLast } of batchesBelow(reader, choices, onMissing)) {
        signal.throwIfAborted()
        // Only a whole snapshot knows its size. A part that takes more than one batch is measured on the side.
        if (totalBytes === undefined && !measuring) {
          if (isLast) totalBytes = items.reduce((sum, { size }) => sum + size, 0)
          else
            measuring = new Stoppable(signal, async (own) => {
              totalBytes = await bytesBelow(
                new ChunkReader(repository, own, { trustCatalog: true }),
                choices,
                own,
              )
            })
        }
        await planner.prepare(items)
        restorer?.adopt(items)
        const plan = await planner.plan(items)
        done.unchanged += plan.right.length
        parts.onDone(dryRun ? Object.values(plan).flat() : plan.right)
        preview?.add(items, plan)
        await restorer?.add(plan, complete)
      }
      await restorer?.finish()
    } catch (error) {
      // A disk that is full or failing is better off without them.
      keep = codeOf(error) !== 'target-full' && codeOf(error) !== 'target-failed'
      throw error
    } finally {
      measuring?.stop()
      await Promise.all([restorer?.cleanUp({ keep }), measuring?.result])
    }
    const warnings = planner.warnings()
    if (moved)
      warnings.unshift(`This user cannot write to ${moved.from}, so what was in it goes into ${moved.to}.`)
    return {
      snapshot: snapshot.id,
      ...done,
      ...problems.summary(),
      warnings,
      ...(moved && { movedHome: moved }),
      ...preview?.summary(),
    }
  })
}
